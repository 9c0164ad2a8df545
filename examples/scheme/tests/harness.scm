;;; Loaded before each test file. A failed check is printed, and makes the exit status 1.

(define failures 0)

(define (outcome thunk)
  (guard (e ((error-object? e) (list 'error (error-object-message e))))
    (thunk)))

(define (judge form got expected)
  (unless (equal? got expected)
    (set! failures (+ failures 1))
    (for-each display (list "FAIL " form " gave "))
    (write got)
    (display ", not ")
    (write expected)
    (newline)))

;; (check EXPRESSION DATUM ...), where each datum is what the expression before it must give.
(define-syntax check
  (syntax-rules ()
    ((_) (begin))
    ((_ form expected . more)
     (begin (judge 'form (outcome (lambda () form)) 'expected) (check . more)))))

;; The same with the messages of errors. `eval` lets a form fail to compile.
(define-syntax check-error
  (syntax-rules ()
    ((_) (begin))
    ((_ form message . more) (begin (check (eval 'form) (error message)) (check-error . more)))))

(define (read-text text) (read (open-input-string text)))
(define (written datum) (call-with-output-string (lambda (port) (write datum port))))
(define (repeat count procedure) (do ((i 0 (+ i 1))) ((= i count)) (procedure i)))
(define (in-threads count procedure)
  (map thread-join (map (lambda (i) (thread-create (lambda () (procedure i)))) (iota count))))

;; Stacks are conservative, so what must die is made on a thread that ends.
(define (elsewhere thunk) (thread-join (thread-create thunk)))
(define (statistic name) (cdr (assq name (gc-statistics))))
(define (finish) (exit (= failures 0)))
