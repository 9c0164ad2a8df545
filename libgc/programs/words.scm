;; Indexes made-up texts by word, and ranks the words. The arguments are the number of texts and of
;; the threads that share them.
(use-modules (ice-9 threads) (srfi srfi-1))

(define (text seed)
  (let ((state (seed->random-state seed)))
    (string-join (list-tabulate 2000 (lambda (_) (number->string (random (1+ (random 4000 state)) state) 36))))))

(define (commonest seed)
  (let ((places (make-hash-table)))
    (fold (lambda (word place)
            (hash-set! places word (cons place (hash-ref places word '())))
            (1+ place))
          0
          (string-split (string-upcase (text seed)) #\space))
    (take (sort (hash-map->list (lambda (word all) (cons (length all) word)) places)
                (lambda (a b) (if (= (car a) (car b)) (string<? (cdr a) (cdr b)) (> (car a) (car b)))))
          3)))

(define texts (string->number (cadr (command-line))))
(define threads (string->number (caddr (command-line))))
(for-each (lambda (line) (write line) (newline)) (n-par-map threads commonest (iota texts)))
(display "the end\n")
