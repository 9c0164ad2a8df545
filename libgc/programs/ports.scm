;; Reads many files and closes none. The argument is the number of times that it opens one.
(use-modules (ice-9 rdelim))

(define (name n) (format #f "note-~a.txt" (modulo n 50)))

;; Finalizers run on a thread of guile's, which a busy machine may keep waiting. This allows for
;; that, but allocates too little meanwhile to bring a cycle that was not due.
(define (open-when-possible file tries)
  (catch 'system-error
    (lambda () (open-input-file file))
    (lambda error
      (when (zero? tries) (apply throw error))
      (usleep 20000)
      (open-when-possible file (1- tries)))))

(define (first-line n) (read-line (open-when-possible (name n) 1000)))

(for-each (lambda (n) (with-output-to-file (name n) (lambda () (format #t "~a is the square\n" (* n n)))))
          (iota 50))
(display (let sum ((n (string->number (cadr (command-line)))) (total 0))
           (if (zero? n)
               total
               (sum (1- n) (+ total (string->number (car (string-split (first-line n) #\space))))))))
(display "\nthe end\n")
