;;; Numbers, lists, vectors, text and ports.

(check
 (list (+) (+ 1 2 3) (- 5) (- 5 1 1) (* 2 3.5) (/ 6 3) (/ 1 4) (/ 2)) (0 6 -5 3 7.0 2 0.25 0.5)
 (list (quotient -7 2) (remainder -7 2) (modulo -7 2) (modulo 7 -2) (modulo -7. 2)) (-3 -1 1 -1 1.0)
 (list (< 1 2 3) (< 1 3 2) (= 1 1.0) (>= 2 2 1) (= +nan.0 +nan.0)) (#t #f #t #t #f)
 (= 4611686018427387903 4611686018427387904.) #f
 (list (expt 2 61) (expt 2 -1) (sqrt 16) (sqrt 2.25) (exact 3.0)) (2305843009213693952 .5 4 1.5 3)
 (list (round 2.5) (round 3.5) (floor -1.5) (ceiling 1.2) (truncate -1.7)) (2. 4. -2. 2. -1.)
 (list (max 1 2.0 3) (min 2 1) (abs -3) (gcd 12 18) (lcm 4 6) (even? 4)) (3.0 1 3 6 12 #t)
 (list (exp 0) (log 8 2) (sin 0) (atan 0 1)) (1. 3. 0. 0.)
 (map number->string (list 0.1 1e21 -0.0 (/ 1. 0) (/ 1 3)))
 ("0.1" "1e+21" "-0.0" "+inf.0" "0.3333333333333333")
 (list (number->string -255 16) (string->number "ff" 16) #b-101 (string->number "1e"))
 ("-ff" 255 -5 #f)
 (<= 0 (rand) 2147483647) #t
 (= (rand) (rand) (rand)) #f)

(define overflow "integer overflow: the result does not fit in 63 bits")
(for-each (lambda (form)
            (judge form (outcome (lambda () (eval form)))
                   (list 'error (string-append (symbol->string (car form)) ": " overflow))))
          '((+ 4611686018427387903 1) (- -4611686018427387904 1) (- -4611686018427387904)
            (* 4294967296 4294967296) (quotient -4611686018427387904 -1) (expt 2 62) (exact 1e300)))

(check
 (append '(1) '() '(2 3) 4) (1 2 3 . 4)
 (list (length '(1 2)) (reverse '(1 2)) (list-ref '(a b) 1) (last '(1 2))) (2 (2 1) b 2)
 (list (memq 'b '(a b)) (member "b" '("a" "b")) (member 2.0 '(1 2) =)) ((b) ("b") (2))
 (list (assq 'c '((a 1))) (assv 1.5 '((1.5 x))) (assoc '(1) '(((1) y)))) (#f (1.5 x) ((1) y))
 (map + '(1 2 3) '(10 20)) (11 22)
 (let ((seen '())) (for-each (lambda (a b) (set! seen (cons (- a b) seen))) '(5 7) '(1 2)) seen)
 (5 4)
 (apply list 1 2 '(3)) (1 2 3)
 (list (filter odd? (iota 5)) (fold cons '() '(1 2)) (reduce + 0 '(1 2))) ((1 3) (2 1) 3)
 (list (fold-left list 0 '(1 2)) (fold-right list 0 '(1 2))) (((0 1) 2) (1 (2 0)))
 (list (any even? '(1 2)) (every < '(1 2) '(2 2)) (find even? '(1 4))) (#t #f 4)
 (sort '((2 a) (1 b) (2 c) (0 d)) (lambda (a b) (< (car a) (car b)))) ((0 d) (1 b) (2 a) (2 c))
 (list (eqv? 1.5 1.5) (eqv? 0.0 -0.0) (eq? (list) '()) (equal? #(1 "a") #(1 "b"))) (#t #f #t #f)
 (let ((v (vector 1 2 3 4))) (vector-copy! v 1 v 0 3) (vector-fill! v 'x 3) v) #(1 1 2 x)
 (list (vector-copy #(1 2 3) 1) (vector-map + #(1) #(2)) (vector-append #(1) #(2)))
 (#(2 3) #(3) #(1 2))
 (list (string-length "aλ😀") (string-ref "aλ" 1) (substring "hello" 1 3)) (3 #\λ "el")
 (list (string-upcase "aé") (string-append "a" "" "b") (string->list "ab")) ("AÉ" "ab" (#\a #\b))
 (let ((s (make-string 3 #\a))) (string-set! s 0 #\λ) (string-fill! s #\z 2) s) "λaz"
 (list (string<? "ab" "abc" "b") (string-ci=? "É" "é") (char<? #\b #\a)) (#t #t #f)
 (list (char->integer #\x41) (integer->char 955) (char-alphabetic? #\1)) (65 #\λ #f)
 (list (eq? 'a (string->symbol "a")) (symbol->string '|a b|)) (#t "a b")
 (written '("a\n\"" #\space #\a |a b| |1| || (1 . 2) #(#t)))
 "(\"a\\n\\\"\" #\\space #\\a |a b| |1| || (1 . 2) #(#t))"
 (with-output-to-string (lambda () (display '("a" #\b 1.0)) (write car)))
 "(a b 1.0)#<procedure car>"
 (read-text "#| a #| b |# |# [1 #;(2) ; c\n \"x\\x41;\\  \n  y\" . 'z]") (1 "xAy" quote z)
 (list (symbol=? 'a 'a 'b) (boolean=? #f #f) (string-foldcase "Aς")) (#f #t "aσ")
 (let* ((port (open-input-string "a\x0;c")) (a (read-string 2 port)) (b (read-string 2 port)))
   (list a b (eof-object? (read-string 1 port)) (input-port-open? port) (output-port-open? port)))
 ("a\x0;" "c" #t #t #f)
 (let ((port (open-output-string))) (close-port port) (output-port-open? port)) #f
 (eof-object? (read-text " ; nothing")) #t
 (let ((long (make-string 5000 #\λ))) (equal? long (read-text (written long)))) #t)

(define file (cadr (command-line)))
(with-output-to-file file (lambda () (write '(define loaded "λ")) (newline) (write-string "2")))
(load file)
(check
 loaded "λ"
 (call-with-input-file file
   (lambda (port)
     (let* ((a (peek-char port)) (b (read-char port)) (c (read port)) (d (read-line port)))
       (list a b c d (read-line port) (eof-object? (read-char port))))))
 (#\( #\( define " loaded \"λ\")" "2" #t)
 (begin (delete-file file) (file-exists? file)) #f)

(check-error
 (/ 1 0) "/: division by zero"
 (modulo 1 0) "modulo: division by zero"
 (+ 1 'a) "+: expected a number, got"
 (exact 1.5) "exact: expected an integer, got"
 (car '()) "car: expected a pair, got"
 (length '(1 . 2)) "length: expected a list, got"
 (vector-ref #(1) 1) "vector-ref: expected an index below 1, got"
 (make-vector -1) "make-vector: expected an exact integer that is not negative, got"
 (make-vector 4611686018427387903) "out of memory"
 (vector-copy! (vector 1) 0 #(1 2)) "vector-copy!: no room for 2 elements at the index"
 (substring "abc" 2 1) "substring: expected an index below 2, got"
 (integer->char #xd800) "integer->char: expected a Unicode code point, got"
 (open-input-file file) "open-input-file: No such file or directory:"
 (let ((port (open-output-string))) (close-port port) (write 1 port)) "write: the port is closed"
 (read (current-output-port)) "read: expected an input port"
 (read-text "(1") "read: this list is never closed"
 (read-text "(1]") "read: unexpected ]"
 (read-text "(. 1)") "read: unexpected dot"
 (read-text "(1 . 2 3)") "read: a list must end one datum after its dot"
 (read-text "'") "read: the text ends where a datum must follow"
 (read-text "\"a") "read: this string is never closed"
 (read-text "\"\\q\"") "read: unknown escape after a backslash"
 (read-text "#|") "read: this #| comment is never closed"
 (read-text "#\\nope") "read: unknown character name:"
 (read-text "#q") "read: unknown syntax:"
 (read-text "4611686018427387904")
 "read: integer overflow: 4611686018427387904 does not fit in 63 bits")
(finish)
