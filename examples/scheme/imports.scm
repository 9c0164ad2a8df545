;;; Imports, features and included files. Every name of R7RS-small's libraries is always there, so
;;; an import only checks that its library is one of them.

(define-syntax %if-library
  (syntax-rules (scheme base case-lambda char complex cxr eval file inexact lazy load
                 process-context r5rs read repl time write)
    ((_ (scheme base) yes no) yes)
    ((_ (scheme case-lambda) yes no) yes)
    ((_ (scheme char) yes no) yes)
    ((_ (scheme complex) yes no) yes)
    ((_ (scheme cxr) yes no) yes)
    ((_ (scheme eval) yes no) yes)
    ((_ (scheme file) yes no) yes)
    ((_ (scheme inexact) yes no) yes)
    ((_ (scheme lazy) yes no) yes)
    ((_ (scheme load) yes no) yes)
    ((_ (scheme process-context) yes no) yes)
    ((_ (scheme r5rs) yes no) yes)
    ((_ (scheme read) yes no) yes)
    ((_ (scheme repl) yes no) yes)
    ((_ (scheme time) yes no) yes)
    ((_ (scheme write) yes no) yes)
    ((_ name yes no) no)))

(define-syntax %import
  (syntax-rules (only except prefix rename)
    ((_ (only set . names)) (%import set))
    ((_ (except set . names)) (%import set))
    ((_ (prefix set . rest)) (syntax-error "an import cannot add a prefix:" (prefix set . rest)))
    ((_ (rename set . rest)) (syntax-error "an import cannot rename:" (rename set . rest)))
    ((_ name)
     (%if-library name (begin) (syntax-error "only R7RS-small's libraries exist, and not" name)))))

(define-syntax import
  (syntax-rules () ((_ set ...) (begin (%import set) ...))))

(define (environment . sets)
  (eval (cons 'import sets))
  (interaction-environment))
(define (scheme-report-environment version)
  (if (eqv? version 5) (interaction-environment) (error "expected the version 5, got" version)))
(define null-environment scheme-report-environment)

(define (features) (list 'r7rs 'kgc-scheme 'full-unicode 'ieee-float 'posix 'gnu-linux))

(define-syntax %if-feature
  (syntax-rules (and or not library r7rs kgc-scheme full-unicode ieee-float posix gnu-linux)
    ((_ (and) yes no) yes)
    ((_ (and test . more) yes no) (%if-feature test (%if-feature (and . more) yes no) no))
    ((_ (or) yes no) no)
    ((_ (or test . more) yes no) (%if-feature test yes (%if-feature (or . more) yes no)))
    ((_ (not test) yes no) (%if-feature test no yes))
    ((_ (library name) yes no) (%if-library name yes no))
    ((_ r7rs yes no) yes)
    ((_ kgc-scheme yes no) yes)
    ((_ full-unicode yes no) yes)
    ((_ ieee-float yes no) yes)
    ((_ posix yes no) yes)
    ((_ gnu-linux yes no) yes)
    ((_ other yes no) no)))

(define-syntax cond-expand
  (syntax-rules (else)
    ((_) (begin))
    ((_ (else . body)) (begin . body))
    ((_ (test . body) . more) (%if-feature test (begin . body) (cond-expand . more)))))

;; The compiler calls this for the forms of an `include` that stands in the file `includer`.
(define (%include names includer folds-case?)
  (define (path name)
    (let ((directory (memv #\/ (reverse (string->list includer)))))
      (if (and directory (not (eqv? (%optional (string->list name) #f) #\/)))
          (string-append (list->string (reverse directory)) name)
          name)))
  (define (fold-case datum)
    (cond ((symbol? datum) (string->symbol (string-foldcase (symbol->string datum))))
          ((vector? datum) (vector-map fold-case datum))
          ((pair? datum) ; in place, since a pair knows its line
           (set-car! datum (fold-case (car datum)))
           (set-cdr! datum (fold-case (cdr datum)))
           datum)
          (else datum)))
  (define (read-all port)
    (do ((form (read port) (read port)) (forms '() (cons form forms)))
        ((eof-object? form) (reverse forms))))
  (let ((forms (append-map (lambda (name) (call-with-input-file (path name) read-all)) names)))
    (if folds-case? (fold-case forms) forms)))
