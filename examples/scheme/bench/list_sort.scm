;;; Quicksorts a list of `size` pseudo-random integers, `rounds` times. `both` decides whether the
;;; two sides of a long list run at once.

;; A thread is not worth starting for less than about a millisecond's work.
(define large (max 400 (quotient size 16)))

;; The sorted items, and then `tail`.
(define (quicksort items tail)
  (if (null? items) tail (partition (car items) (cdr items) '() '() 0 tail)))

(define (partition pivot items low high count tail)
  (cond ((pair? items)
         (if (< (car items) pivot)
             (partition pivot (cdr items) (cons (car items) low) high (+ count 1) tail)
             (partition pivot (cdr items) low (cons (car items) high) (+ count 1) tail)))
        ((> count large)
         (both append
               (lambda () (quicksort low (list pivot)))
               (lambda () (quicksort high tail))))
        (else (quicksort low (cons pivot (quicksort high tail))))))

(define (random-list count seed items)
  (if (= count 0)
      items
      (random-list (- count 1) (remainder (* seed 48271) 2147483647) (cons seed items))))

;; A checksum that the order of the items does not change.
(define (digest items sum)
  (if (null? items) sum (digest (cdr items) (+ sum (remainder (* (car items) 31) 1000003)))))

(define (sorted? items)
  (or (null? (cdr items)) (and (< (car items) (car (cdr items))) (sorted? (cdr items)))))

(define (round-is-right? seed)
  (let* ((items (random-list size seed '())) (sorted (quicksort items '())))
    (both (lambda (a b) (and a b))
          (lambda () (sorted? sorted))
          (lambda () (= (digest items 0) (digest sorted 0))))))

(define (benchmark)
  (let next ((left rounds))
    (or (= left 0) (and (round-is-right? left) (next (- left 1))))))
