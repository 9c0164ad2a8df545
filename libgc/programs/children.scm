;; A build script: it keeps a table of targets, asks a command about each through a pipe, and has a
;; forked child do some of the work. The argument is the number of targets that it makes.
(use-modules (ice-9 popen) (ice-9 rdelim) (srfi srfi-1))

(define (sources target) (list-tabulate 1000 (lambda (n) (string-append target "/" (number->string n) ".c"))))
(define targets (make-vector 100 '()))

(define (ask . command)
  (let* ((pipe (apply open-pipe* OPEN_READ command))
         (answer (read-line pipe)))
    (close-pipe pipe)
    answer))

(define (in-child work)
  (force-output)
  (let ((child (primitive-fork)))
    (if (zero? child)
        (primitive-_exit (modulo (work) 100))
        (status:exit-val (cdr (waitpid child))))))

(do ((n 0 (1+ n))) ((= n (string->number (cadr (command-line)))))
  (let* ((name (ask "basename" (format #f "lib/target-~a" n)))
         (files (sources name)))
    (vector-set! targets (modulo n 100) files)
    (format #t "~a ~a\n" name (in-child (lambda () (+ n (string-length (string-join files))))))))
(display "the end\n")
