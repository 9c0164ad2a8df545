;;; Quicksorts a vector of `size` pseudo-random integers in place, `rounds` times. `both` decides
;;; whether the two sides of a large range run at once.

(define items (make-vector size 0))
(define large (quotient size 16))

(define (scan-up i pivot) (if (< (vector-ref items i) pivot) (scan-up (+ i 1) pivot) i))
(define (scan-down j pivot) (if (> (vector-ref items j) pivot) (scan-down (- j 1) pivot) j))

;; Returns the last index of the lower side.
(define (partition i j pivot)
  (let ((i (scan-up i pivot)) (j (scan-down j pivot)))
    (if (< i j)
        (let ((item (vector-ref items i)))
          (vector-set! items i (vector-ref items j))
          (vector-set! items j item)
          (partition (+ i 1) (- j 1) pivot))
        j)))

(define (quicksort low high)
  (if (< low high)
      (let ((split (partition low high (vector-ref items (quotient (+ low high) 2)))))
        (if (> (- high low) large)
            (both + (lambda () (quicksort low split)) (lambda () (quicksort (+ split 1) high)))
            (begin (quicksort low split) (quicksort (+ split 1) high)))))
  0)

;; Both return a checksum, which the order of the items does not change.
(define (digest item) (remainder (* item item) 1000003))

(define (fill i end seed sum)
  (if (< i end)
      (begin (vector-set! items i seed)
             (fill (+ i 1) end (remainder (* seed 48271) 2147483647) (+ sum (digest seed))))
      sum))

(define (inspect i end sum)
  (cond ((= i end) sum)
        ((and (> i 0) (> (vector-ref items (- i 1)) (vector-ref items i))) (error "unsorted at" i))
        (else (inspect (+ i 1) end (+ sum (digest (vector-ref items i)))))))

(define (round-is-right? seed)
  (let* ((half (quotient size 2))
         (before (both + (lambda () (fill 0 half seed 0))
                       (lambda () (fill half size (+ seed 1000000) 0)))))
    (quicksort 0 (- size 1))
    (= before (both + (lambda () (inspect 0 half 0)) (lambda () (inspect half size 0))))))

(define (benchmark)
  (let next ((left rounds))
    (or (= left 0) (and (round-is-right? left) (next (- left 1))))))
