;;; Tail calls, escapes, errors, and data that is deep or circular. The stack is 4 MiB.

(define (spin form)
  (eval `(let again ((n 50000)) (define (next) (again (- n 1))) (if (= n 0) 'done ,form))))
(check
 (map spin '((cond (#f 1) (else (next))) (and #t (or #f (next))) (case 1 ((1) (when 1 (next))))
             (apply next '()) (call-with-values values next) (cond (1 => (lambda (x) (next))))))
 (done done done done done done))

(define (traced body)
  (let ((trace '()))
    (body (lambda (event) (lambda () (set! trace (cons event trace)))))
    (reverse trace)))
(define depth (make-parameter 1 (lambda (n) (* 10 n))))
(check
 (+ 1 (call/cc (lambda (k) (for-each k '(4)) 0))) 5
 (call-with-values (lambda () (call/cc (lambda (k) (k 1 2)))) list) (1 2)
 (traced (lambda (note)
           (call/cc (lambda (k)
                      (dynamic-wind (note 'a)
                                    (lambda () (dynamic-wind (note 'b) k (note 'c)))
                                    (note 'd))))))
 (a b c d)
 (traced (lambda (note)
           (guard (e (#t ((note e)))) (dynamic-wind list (lambda () (raise 'x)) (note 'out)))))
 (out x)
 (with-exception-handler (lambda (e) (+ e 1))
                         (lambda () (* (raise-continuable 1) (raise-continuable 2)))) 6
 (guard (e ((symbol? e) (list 'outer e))) (guard (e ((number? e) 'inner)) (raise 'x))) (outer x)
 (guard (e ((assq 'a e) => cdr)) (raise '((a . 1)))) 1
 (guard (e (else (list (error-object-irritants e) (error-object-line e)))) (error "m" 1 2))
 ((1 2) 31)
 (list (depth) (parameterize ((depth 2)) (depth)) (depth)) (10 20 10)
 (begin (call/cc (lambda (k) (parameterize ((depth 2)) (k 0)))) (depth)) 10)

(define (nest count wrap) (do ((i 0 (+ i 1)) (x '() (wrap x))) ((= i count) x)))
(define deep (nest 80000 list))
(define (ring . items) (set-cdr! (last-pair items) items) items)
(define (knot) (let ((v (vector 1 2))) (vector-set! v 1 (list v)) v))
(define (dive n) (+ 1 (dive n)))
(check
 (let count ((n 10000)) (if (= n 0) 0 (+ 1 (count (- n 1))))) 10000
 (list (list? (ring 1 2)) (equal? (ring 1) '(1 1 1 1 1 1)) (map + (ring 1) '(1 2))) (#f #f (2 3))
 (= (equal-hash (ring 1 2)) (equal-hash (ring 1 2))) #t
 (let ((r (ring 1))) (eq? r (eval (list 'quote r)))) #t
 (traced (lambda (note)
           (outcome (lambda () (dynamic-wind list (lambda () (dive 1)) (note 'out)))))) (out))

(check-error
 ((call/cc values) 1)
 "a continuation can only escape, in its own thread and before its call/cc returns"
 (with-exception-handler list (lambda () (raise 1))) "an exception handler returned from"
 (dive 1) "recursion is too deep"
 (let again () (call/cc (lambda (k) (dynamic-wind list again list)))) "recursion is too deep"
 (with-exception-handler dive (lambda () (dive 1))) "recursion is too deep"
 (apply + (make-list 530000 1)) "recursion is too deep"
 (written deep) "recursion is too deep"
 (equal? deep (nest 80000 list)) "recursion is too deep"
 (read-text (make-string 80000 #\()) "recursion is too deep"
 (read-text (make-string 80000 #\')) "recursion is too deep"
 (eval deep) "code or a macro's expansion nests more than 10000 deep"
 (eval (ring 'list 1)) "bad syntax:"
 (eval (list 'let (ring '(a 1)) 1)) "bad syntax:"
 (eval (list 'lambda (ring 'a) 1)) "a variable is bound twice:"
 (eval `(define-syntax m (syntax-rules () ((_) ,(ring 1))))) "the data is circular"
 (length (ring 1 2 3)) "length: the data is circular"
 (map - (ring 1)) "length: the data is circular"
 (for-each + (ring 1) (ring 2)) "length: the data is circular"
 (memq 0 (ring 1 2)) "memq: the data is circular"
 (written (ring 1 2)) "write: the data is circular"
 (written (knot)) "write: the data is circular"
 (equal? (ring 1 1) (ring 1 1 1)) "equal?: the data is circular"
 (equal? (knot) (knot)) "equal?: the data is circular")
(finish)
