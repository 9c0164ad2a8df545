;;; Imports, and the names of R7RS-small's libraries.

;; Without the keywords that only other forms take, such as `else` and `syntax-rules`. r5rs has only
;; the names that no other library has.
(define libraries
  '((base * + - / < <= = > >= abs and append apply assoc assq assv begin binary-port? boolean=?
     boolean? bytevector bytevector-append bytevector-copy bytevector-copy! bytevector-length
     bytevector-u8-ref bytevector-u8-set! bytevector? caar cadr call-with-current-continuation
     call-with-port call-with-values call/cc car case cdar cddr cdr ceiling char->integer
     char-ready? char<=? char<? char=? char>=? char>? char? close-input-port close-output-port
     close-port complex? cond cond-expand cons current-error-port current-input-port
     current-output-port define define-record-type define-syntax define-values denominator do
     dynamic-wind eof-object eof-object? eq? equal? eqv? error error-object-irritants
     error-object-message error-object? even? exact exact-integer-sqrt exact-integer? exact? expt
     features file-error? floor floor-quotient floor-remainder floor/ flush-output-port for-each
     gcd get-output-bytevector get-output-string guard if include include-ci inexact inexact?
     input-port-open? input-port? integer->char integer? lambda lcm length let let* let*-values
     let-syntax let-values letrec letrec* letrec-syntax list list->string list->vector list-copy
     list-ref list-set! list-tail list? make-bytevector make-list make-parameter make-string
     make-vector map max member memq memv min modulo negative? newline not null? number->string
     number? numerator odd? open-input-bytevector open-input-string open-output-bytevector
     open-output-string or output-port-open? output-port? pair? parameterize peek-char peek-u8
     port? positive? procedure? quasiquote quote quotient raise raise-continuable rational?
     rationalize read-bytevector read-bytevector! read-char read-error? read-line read-string
     read-u8 real? remainder reverse round set! set-car! set-cdr! square string string->list
     string->number string->symbol string->utf8 string->vector string-append string-copy
     string-copy! string-fill! string-for-each string-length string-map string-ref string-set!
     string<=? string<? string=? string>=? string>? string? substring symbol->string symbol=?
     symbol? syntax-error textual-port? truncate truncate-quotient truncate-remainder truncate/
     u8-ready? unless utf8->string values vector vector->list vector->string vector-append
     vector-copy vector-copy! vector-fill! vector-for-each vector-length vector-map vector-ref
     vector-set! vector? when with-exception-handler write-bytevector write-char write-string
     write-u8 zero?)
    (case-lambda case-lambda)
    (char char-alphabetic? char-ci<=? char-ci<? char-ci=? char-ci>=? char-ci>? char-downcase
     char-foldcase char-lower-case? char-numeric? char-upcase char-upper-case? char-whitespace?
     digit-value string-ci<=? string-ci<? string-ci=? string-ci>=? string-ci>? string-downcase
     string-foldcase string-upcase)
    (complex angle imag-part magnitude make-polar make-rectangular real-part)
    (cxr caaar caadr cadar caddr cdaar cdadr cddar cdddr caaaar caaadr caadar caaddr cadaar cadadr
     caddar cadddr cdaaar cdaadr cdadar cdaddr cddaar cddadr cdddar cddddr)
    (eval environment eval)
    (file call-with-input-file call-with-output-file delete-file file-exists?
     open-binary-input-file open-binary-output-file open-input-file open-output-file
     with-input-from-file with-output-to-file)
    (inexact acos asin atan cos exp finite? infinite? log nan? sin sqrt tan)
    (lazy delay delay-force force make-promise promise?)
    (load load)
    (process-context command-line emergency-exit exit get-environment-variable
     get-environment-variables)
    (r5rs exact->inexact inexact->exact null-environment scheme-report-environment)
    (read read)
    (repl interaction-environment)
    (time current-jiffy current-second jiffies-per-second)
    (write display write write-shared write-simple)))

(define (missing library)
  (eval `(import (scheme ,(car library))))
  (remove defined? (cdr library)))
(check (append-map missing libraries) ())

(import (only (scheme base) car) (except (scheme write) display))
(check-error
 (import (scheme base) (scheme list)) "only R7RS-small's libraries exist, and not"
 (import (only (srfi 1) fold)) "only R7RS-small's libraries exist, and not"
 (environment '(scheme nothing)) "only R7RS-small's libraries exist, and not"
 (import (prefix (scheme base) s:)) "an import cannot add a prefix:"
 (make-rectangular 1 2) "a number cannot have the imaginary part"
 (denominator +inf.0) "expected a rational number, got")

;; A tree in which the accessor of that depth finds the letters of its own name.
(define (tree depth path)
  (if (= depth 0)
      (string->symbol (string-append "c" path "r"))
      (cons (tree (- depth 1) (string-append "a" path)) (tree (- depth 1) (string-append "d" path)))))
(define (finds-itself? name)
  (eq? name ((eval name) (tree (- (string-length (symbol->string name)) 2) ""))))
(check (remove finds-itself? (cdr (assq 'cxr libraries))) ())

(define (both procedure . arguments) (call-with-values (lambda () (apply procedure arguments)) list))
(define (shared datum) (call-with-output-string (lambda (port) (write-shared datum port))))
(define (class thunk) (guard (e (#t (list (read-error? e) (file-error? e)))) (thunk)))

(check
 (map (lambda (n) (both exact-integer-sqrt n)) '(0 1 3 4 17)) ((0 0) (1 0) (1 2) (2 0) (4 1))
 (both exact-integer-sqrt 4611686018427387903) (2147483647 4294967294)
 (list (numerator 6) (denominator 6) (numerator -0.75) (denominator -0.75)) (6 1 -3.0 4.0)
 (list (= (rationalize .3 .1) (/ 1 3)) (rationalize -7 2) (rationalize 1 3)) (#t -5 0)
 (list (real-part 2) (imag-part 2.5) (magnitude -3) (angle 1) (make-polar 2 0)) (2 0 3 0 2)
 (eval '(+ 1 2) (environment '(scheme base))) 3
 (cond-expand ((and r7rs (not (library (srfi 1))) (or nothing (library (scheme cxr)))) 1) (else 2)) 1
 (cond-expand (nothing 1) ((and r7rs (or)) 2) (else 3)) 3
 (remove (lambda (feature) (eval `(cond-expand (,feature #t) (else #f)))) (features)) ()
 (let () (cond-expand (r7rs (define x 4))) x) 4
 (shared (let ((x (list 1 "a"))) (set-cdr! (cdr x) x) x)) "#0=(1 \"a\" . #0#)"
 (shared (let ((x (list 1))) (vector x (cons 2 x) '(3 4) #()))) "#(#0=(1) (2 . #0#) (3 4) #())"
 (call-with-output-string (lambda (port) (write-string "abcd" port 1 3))) "bc"
 (class (lambda () (read-text "(1"))) (#t #f)
 (class (lambda () (open-input-file "/no/such/file"))) (#f #t)
 (class (lambda () (read-text "1") (car 1))) (#f #f)
 (class (lambda () (raise 1))) (#f #f)
 (char-ready? (open-input-string "a")) #t
 (equal? (get-environment-variable "PATH") (cdr (assoc "PATH" (get-environment-variables)))) #t
 (get-environment-variable "NO SUCH") #f)

(finish)
