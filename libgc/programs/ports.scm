;; Reads many files and closes none. The argument is the number of times that it opens one.
(use-modules (ice-9 rdelim))

(define (name n) (format #f "note-~a.txt" (modulo n 50)))
(define (first-line n) (read-line (open-input-file (name n))))

(for-each (lambda (n) (with-output-to-file (name n) (lambda () (format #t "~a is the square\n" (* n n)))))
          (iota 50))
(display (let sum ((n (string->number (cadr (command-line)))) (total 0))
           (if (zero? n)
               total
               (sum (1- n) (+ total (string->number (car (string-split (first-line n) #\space))))))))
(display "\nthe end\n")
