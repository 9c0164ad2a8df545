;;; Special forms and macros.

(check
 (let ((x 1) (y 2)) (let ((x y) (y x)) (list x y))) (2 1)
 (let* ((x 1) (x (+ x 1))) x) 2
 (letrec ((even (lambda (n) (or (= n 0) (odd (- n 1)))))
          (odd (lambda (n) (and (> n 0) (even (- n 1))))))
   (even 101)) #f
 (let loop ((i 0) (sum 0)) (if (> i 4) sum (loop (+ i 1) (+ sum i)))) 10
 (let ((loop 3)) (let loop ((i loop)) i)) 3
 (map (lambda (f) (f)) (do ((i 0 (+ i 1)) (fs '() (cons (lambda () i) fs))) ((= i 3) fs))) (2 1 0)
 (let ((count (let ((n 0)) (lambda () (set! n (+ n 1)) n)))) (count) (count)) 2
 ((lambda (a . rest) (list a rest)) 1 2 3) (1 (2 3))
 ((lambda all all)) ()
 (list (and) (and 1 2) (and #f (car 0)) (or) (or #f 3) (or 4 (car 0))) (#t 2 #f #f 3 4)
 (list (when #t 1 2) (unless #f 3)) (2 3)
 (cond (#f 1) ((assv 2 '((2 . 5))) => cdr) (else 0)) 5
 (cond (#f) (7)) 7
 (let ((else #f)) (cond (else 1) (#t 2))) 2
 (map (lambda (x) (case x ((1 2) 'low) ((a) => list) (else => -))) '(2 a 9)) (low (a) -9)
 (let ((x 2)) `(1 ,x ,@(list 3 4) #(,x) . ,x)) (1 2 3 4 #(2) . 2)
 `(1 `(2 ,(3 ,(+ 1 3)))) (1 `(2 ,(3 4)))
 (let () (define a 1) (begin (define (b) (+ a c))) (define c 2) (b)) 3
 (let ((a 1)) (let-values (((a . b) (values 2 3)) ((c) (values a))) (list a b c))) (2 (3) 1)
 (let*-values (((a) (values 2)) ((b) (values a))) b) 2
 (let () (define-values (a b . c) (values 1 2 3)) (list a b c)) (1 2 (3))
 (let ((f (case-lambda ((a) 'one) ((a b . c) c)))) (list (f 1) (f 1 2 3))) (one (3))
 (let* ((n 0) (p (delay (begin (set! n (+ n 1)) n)))) (force p) (force p)) 1
 (force (let next ((n 20000)) (if (= n 0) (make-promise 'end) (delay-force (next (- n 1)))))) end
 (eval '(+ 1 2) (interaction-environment)) 3)

(import (scheme base) (scheme write))
(unless (defined? 'conditional) (define conditional 1))
(unless (defined? 'conditional) (define conditional 2))
(check conditional 1)

(define-record-type point (make-point y x) point? (x point-x set-point-x!) (y point-y) (z point-z))
(define-record-type other other other? (x other-x))
(check
 (let ((p (make-point 1 2))) (set-point-x! p 5) (list (point-x p) (point-y p) (point-z p))) (5 1 #f)
 (list (point? (make-point 1 2)) (point? (other 1)) (point? 1) (other-x (other 4))) (#t #f #f 4)
 (written (make-point 1 2)) "#<record point>")

(define-syntax swap! (syntax-rules () ((_ a b) (let ((t a)) (set! a b) (set! b t)))))
(define-syntax flatten (syntax-rules () ((_ (a b ...) ...) '((a ...) b ... ...))))
(define-syntax spread (syntax-rules () ((_ (a ...) (b ...)) '((a b ...) ...))))
(define-syntax ends (syntax-rules ::: () ((_ #(a b ::: c) . d) '(a c d ...))))
(define-syntax define-lister
  (syntax-rules ()
    ((_ name) (define-syntax name (syntax-rules () ((_ x (... ...)) '(x (... ...))))))))
(define-lister lister)
(check
 (let ((t 1) (let 2)) (swap! t let) (list t let)) (2 1)
 (let ((x 1)) (let-syntax ((get (syntax-rules () ((_) x)))) (let ((x 2)) (get)))) 1
 (flatten (1 2 3) (4) (5 6)) ((1 4 5) 2 3 6)
 (spread (1 2) (3 4 5)) ((1 3 4 5) (2 3 4 5))
 (ends #(1 2 3 4) 5) (1 4 (5) ...)
 (lister 1 2) (1 2))

(define-syntax forever (syntax-rules () ((_) (forever))))
(define-syntax growing (syntax-rules () ((_ x) (list (growing x)))))
(define-syntax unrepeated (syntax-rules () ((_ x ...) x)))
(check-error
 (if) "bad syntax:"
 () "bad syntax:"
 (car . 1) "bad syntax:"
 (let ((x)) x) "bad syntax:"
 (set! 1 2) "bad syntax:"
 (define x 1 2) "bad syntax:"
 (swap! 1) "bad syntax:"
 (lambda (x x) x) "a variable is bound twice:"
 (lambda (1) 1) "expected a variable's name, got"
 (list (define x 1)) "a definition belongs in a body or at the top level:"
 (list if) "syntax is not a variable:"
 (cond (else 1) (2 3)) "else needs a body, and must be the last clause"
 (unrepeated 1) "an ellipsis must follow the pattern variable"
 (forever) "code or a macro's expansion nests more than 10000 deep"
 (growing 1) "code or a macro's expansion nests more than 10000 deep"
 (letrec ((a b) (b 1)) a) "variable used before its definition:"
 nothing "unbound variable:"
 (set! nothing 1) "unbound variable:"
 %fold "unbound variable:"
 (1) "expected a procedure, got"
 ((lambda (a) a)) "expected 1 argument, got 0, in a call of"
 (cons 1 2 3 4) "expected 2 arguments, got 4, in a call of"
 (point-x (other 1)) "point-x: expected a record of the type point, got"
 (define-record-type t (make-t a) t? (b t-b)) "the record has no field"
 (assert (= 1 2)) "assertion failed:")

;; The prelude keeps its own.
(define (append . lists) 'mine)
(define (reverse items) 'mine)
(check `(,@'(1) 2) (1 2) (map - '(1 2)) (-1 -2) (append) mine)
(finish)
