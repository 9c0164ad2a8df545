;;; The derived forms. With library.scm and imports.scm this is the prelude, which is built in.
;;; A name that starts with % is hidden from programs.

(define-syntax let
  (syntax-rules ()
    ((_ ((name init) ...) first . rest) ((lambda (name ...) first . rest) init ...))
    ((_ tag ((name init) ...) first . rest)
     (((lambda () (define (tag name ...) first . rest) tag)) init ...))))

(define-syntax let*
  (syntax-rules ()
    ((_ () . body) (let () . body))
    ((_ (binding) . body) (let (binding) . body))
    ((_ (binding . more) . body) (let (binding) (let* more . body)))))

(define-syntax letrec*
  (syntax-rules ()
    ((_ ((name init) ...) . body) (let () (define name init) ... (let () . body)))))

(define-syntax letrec
  (syntax-rules () ((_ bindings . body) (letrec* bindings . body))))

(define-syntax letrec-syntax
  (syntax-rules ()
    ((_ ((name rules) ...) . body) (let () (define-syntax name rules) ... (let () . body)))))

(define-syntax let-syntax
  (syntax-rules () ((_ bindings . body) (letrec-syntax bindings . body))))

(define-syntax and
  (syntax-rules ()
    ((_) #t)
    ((_ test) test)
    ((_ test . more) (if test (and . more) #f))))

(define-syntax when
  (syntax-rules () ((_ test first . rest) (if test (begin first . rest)))))

(define-syntax unless
  (syntax-rules () ((_ test first . rest) (if test (begin) (begin first . rest)))))

(define-syntax cond
  (syntax-rules (else =>)
    ((_) (begin))
    ((_ (else first . rest)) (begin first . rest))
    ((_ (else . body) . more) (syntax-error "else needs a body, and must be the last clause"))
    ((_ (test) . more) (or test (cond . more)))
    ((_ (test => receiver) . more) (let ((it test)) (if it (receiver it) (cond . more))))
    ((_ (test . body) . more) (if test (begin . body) (cond . more)))))

(define-syntax case
  (syntax-rules () ((_ key . clauses) (let ((it key)) (%case it . clauses)))))

(define-syntax %case
  (syntax-rules (else =>)
    ((_ it) (begin))
    ((_ it (else => receiver)) (receiver it))
    ((_ it (else . body)) (begin . body))
    ((_ it ((datum ...) . body) . more)
     (if (memv it '(datum ...)) (%case it (else . body)) (%case it . more)))
    ((_ it clause . more) (syntax-error "bad clause in case:" clause))))

(define-syntax do
  (syntax-rules ()
    ((_ ((name init step ...) ...) (test . results) command ...)
     (let loop ((name init) ...)
       (if test (begin . results) (begin command ... (loop (%step name step ...) ...)))))))

(define-syntax %step
  (syntax-rules ()
    ((_ name) name)
    ((_ name step) step)
    ((_ name . steps) (syntax-error "do takes one step for a variable:" name))))

;; The list after the template has one item for each quasiquote inside the outermost.
(define-syntax quasiquote
  (syntax-rules () ((_ template) (%quasi template ()))))

(define-syntax %quasi
  (syntax-rules (quasiquote unquote unquote-splicing)
    ((_ (unquote x) ()) x)
    ((_ ((unquote-splicing x) . rest) ()) (append x (%quasi rest ())))
    ((_ (unquote x) (_ . level)) (cons 'unquote (%quasi (x) level)))
    ((_ (unquote-splicing x) (_ . level)) (cons 'unquote-splicing (%quasi (x) level)))
    ((_ (quasiquote x) level) (cons 'quasiquote (%quasi (x) (#t . level))))
    ((_ (first . rest) level) (cons (%quasi first level) (%quasi rest level)))
    ((_ #(item ...) level) (list->vector (%quasi (item ...) level)))
    ((_ datum level) 'datum)))

(define-syntax receive
  (syntax-rules ()
    ((_ formals producer . body) (call-with-values (lambda () producer) (lambda formals . body)))))

(define-syntax let*-values
  (syntax-rules ()
    ((_ () . body) (let () . body))
    ((_ ((formals init) . more) . body) (receive formals init (let*-values more . body)))))

;; Each `results` is a new name, so no init sees another's variables.
(define-syntax let-values
  (syntax-rules ()
    ((_ () . body) (let () . body))
    ((_ ((formals init) . more) . body)
     (receive results init (let-values more (apply (lambda formals . body) results))))))

(define-syntax define-values
  (syntax-rules ()
    ((_ (name ...) init)
     (begin (define name #f) ...
            (%set-all! (name ...) (receive (name ...) init (list name ...)))))
    ((_ (name ... . rest) init)
     (define-values (name ... rest) (receive (name ... . rest) init (values name ... rest))))))

(define-syntax %set-all!
  (syntax-rules ()
    ((_ (name ...) items)
     (let ((left items)) (begin (set! name (car left)) (set! left (cdr left))) ... (begin)))))

(define-syntax case-lambda
  (syntax-rules ()
    ((_ (formals . body) ...) (%dispatcher (list (cons 'formals (lambda formals . body)) ...)))))

(define-syntax parameterize
  (syntax-rules ()
    ((_ ((parameter init) ...) . body)
     (%with-parameters (list (%converted parameter init) ...) (lambda () . body)))))

(define-syntax guard
  (syntax-rules (else)
    ((_ (name clause ... (else . result)) . body)
     (%guard (lambda () . body) (lambda (name) (cond clause ... (else . result)))))
    ((_ (name clause ...) . body)
     (guard (name clause ... (else (raise-continuable name))) . body))))

(define-syntax delay-force
  (syntax-rules () ((_ promise) (%promise (cons #f (lambda () promise))))))

(define-syntax delay
  (syntax-rules () ((_ expression) (delay-force (%promise (cons #t expression))))))

(define-syntax assert
  (syntax-rules () ((_ test) (unless test (error "assertion failed:" 'test)))))

;; The constructor comes last, because it may have the type's name.
(define-syntax define-record-type
  (syntax-rules ()
    ((_ type (constructor argument ...) predicate (field . procedures) ...)
     (begin
       (define type (%make-record-type 'type '(field ...)))
       (define predicate (let ((it type)) (lambda (object) (%record? it object))))
       (%define-field type (%position 'field '(field ...)) . procedures) ...
       (define constructor
         (let ((it type) (field #f) ...)
           (%position 'argument '(field ...)) ...
           (lambda (argument ...) (%make-record it field ...))))))
    ((_ type constructor predicate (field . procedures) ...)
     (define-record-type type (constructor field ...) predicate (field . procedures) ...))))

(define-syntax %define-field
  (syntax-rules ()
    ((_ type index) (begin))
    ((_ type index get) (define get (%getter 'get type index)))
    ((_ type index get set)
     (begin (%define-field type index get) (define set (%setter 'set type index))))))
