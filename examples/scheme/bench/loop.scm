;;; A loop of `size` tail calls, in four equal shares. `both` decides whether they run at once.

(define (sum-range i end sum)
  (if (< i end) (sum-range (+ i 1) end (+ sum i)) sum))

(define (sum-shares start end shares)
  (if (= shares 1)
      (sum-range start end 0)
      (let ((middle (quotient (+ start end) 2)))
        (both + (lambda () (sum-shares start middle (quotient shares 2)))
              (lambda () (sum-shares middle end (quotient shares 2)))))))

(define (benchmark)
  (= (sum-shares 0 size 4) (quotient (* size (- size 1)) 2)))
