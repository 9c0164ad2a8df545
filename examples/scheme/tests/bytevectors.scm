;;; Bytevectors and binary ports.

(define file (cadr (command-line)))
(define (output procedure)
  (let ((port (open-output-bytevector))) (procedure port) (get-output-bytevector port)))
(define every-byte (apply bytevector (iota 256)))

(check
 (list (bytevector? #u8()) (bytevector? #(1)) (vector? #u8(1))) (#t #f #f)
 (list (make-bytevector 2) (make-bytevector 2 255) (bytevector 1 2)) (#u8(0 0) #u8(255 255) #u8(1 2))
 (list (equal? #u8(1) #u8(2)) (equal? #u8(1) #u8(1 0)) (eqv? (bytevector 1) (bytevector 1))) (#f #f #f)
 (= (equal-hash (bytevector 1 2)) (equal-hash (bytevector 1 2))) #t
 (written (list #u8() (read-text "#u8(0 #xff ; a comment\n 7)"))) "(#u8() #u8(0 255 7))"
 (let ((b (bytevector 1 2))) (bytevector-u8-set! b 1 200) (bytevector-u8-ref b 1)) 200
 (list (bytevector-copy #u8(1 2 3) 1) (bytevector-copy #u8(1 2 3) 3 3)) (#u8(2 3) #u8())
 (let ((b (bytevector 1 2 3 4))) (bytevector-copy! b 1 b 0 3) b) #u8(1 1 2 3)
 (bytevector-append #u8(1) #u8() #u8(2 3)) #u8(1 2 3)
 (string->utf8 "a\x3bb;z" 1) #u8(206 187 122)
 (utf8->string #u8(97 206 187 122) 1 3) "\x3bb;"
 (output (lambda (port) (write-u8 0 port) (write-bytevector #u8(1 2 3) port 1))) #u8(0 2 3)
 (output flush-output-port) #u8()
 (let* ((port (open-input-bytevector #u8(13 10 0 255 4 5)))
        (peeked (peek-u8 port)) (first (read-u8 port)) (two (read-bytevector 2 port))
        (room (make-bytevector 5 9)) (count (read-bytevector! room port 1)))
   (list peeked first two room count (read-bytevector 0 port) (u8-ready? port)
         (every eof-object? (list (read-u8 port) (peek-u8 port) (read-bytevector 1 port)
                                  (read-bytevector! room port)))))
 (13 13 #u8(10 0) #u8(9 255 4 5 9) 3 #u8() #t #t)
 (eof-object? (read-u8 (open-input-bytevector #u8()))) #t
 (map (lambda (port) (list (binary-port? port) (textual-port? port)))
      (list (open-output-bytevector) (current-output-port) 1))
 ((#t #f) (#f #t) (#f #f)))

(call-with-port (open-binary-output-file file)
  (lambda (port) (repeat 400 (lambda (i) (write-bytevector every-byte port)))))
(check
 (equal? (call-with-port (open-binary-input-file file) (lambda (port) (read-bytevector 200000 port)))
         (apply bytevector-append (make-list 400 every-byte)))
 #t)

(check-error
 (bytevector 256) "bytevector: expected a byte, from 0 to 255, got"
 (read-text "#u8(1.0)") "read: expected a byte, from 0 to 255, got"
 (bytevector-u8-ref #u8(1) 1) "bytevector-u8-ref: expected an index below 1, got"
 (bytevector-length "a") "bytevector-length: expected a bytevector, got"
 (bytevector-copy! (bytevector 1) 0 #u8(1 2)) "bytevector-copy!: no room for 2 elements at the index"
 (utf8->string #u8(206)) "utf8->string: the text is not UTF-8 at the byte 0xce: save it as UTF-8"
 (read-u8 (open-input-string "a")) "read-u8: expected a binary port"
 (display 1 (open-output-bytevector)) "display: expected a textual port"
 (let ((port (open-input-bytevector #u8(1)))) (close-port port) (read-u8 port))
 "read-u8: the port is closed")

(finish)
