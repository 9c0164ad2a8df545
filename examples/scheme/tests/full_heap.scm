;;; The heap is 8 MiB.

(define (fill) (let more ((items '())) (more (cons (make-vector 100 0) items))))
(check-error
 (fill) "out of memory"
 (make-string 100000000) "out of memory"
 (elsewhere fill) "out of memory")
(check (length (iota 10000)) 10000)
(finish)
