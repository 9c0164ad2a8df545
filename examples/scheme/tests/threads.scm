;;; Threads and mutexes.

(define gate (make-mutex))
(mutex-lock gate)
(define waiter (thread-create (lambda () (with-mutex gate (lambda () (list (current-thread)))))))
(check
 (list (thread? waiter) (thread? (current-thread)) (thread? gate) (mutex? gate) (mutex? 1))
 (#t #t #f #t #f)
 (list (thread-finished? waiter) (thread-finished? (current-thread))) (#f #f)
 (list (thread-get-id) (thread-get-id waiter)) ("1" "2")
 (begin (gc) (elsewhere (lambda () (list (mutex-trylock gate) (mutex-unlock gate)))))
 (#f "Operation not permitted")
 (let* ((a (mutex-trylock gate)) (b (mutex-unlock gate)) (c (mutex-unlock gate))) (list a b c))
 (#t #t #t)
 (mutex-unlock gate) "Operation not permitted"
 (in-threads 3 (lambda (i) (eq? waiter (car (thread-join waiter))))) (#t #t #t)
 (thread-finished? waiter) #t
 (let ((p (make-parameter 1))) (parameterize ((p 2)) (elsewhere p))) 2
 (let ((start (current-jiffy))) (thread-sleep 0.01) (>= (- (current-jiffy) start) 10000000)) #t
 (let* ((result #f) (text (with-output-to-string (lambda () (set! result (gc-stat))))))
   (list result (substring text 0 28)))
 (#t "GC Statistics:\n  live-bytes:"))

(check-error
 (thread-join (current-thread)) "thread-join: a thread cannot join itself or the main thread"
 (thread-create 1) "thread-create: expected a procedure, got"
 (elsewhere (lambda () (error "from a thread"))) "from a thread"
 (elsewhere (lambda () (let dive () (+ 1 (dive))))) "recursion is too deep"
 (call/cc (lambda (k) (elsewhere k)))
 "a continuation can only escape, in its own thread and before its call/cc returns")

(define total 0)
(define stack (vector '()))
(define (push! item)
  (let ((old (vector-ref stack 0)))
    (unless (vector-compare-exchange! stack 0 old (cons item old)) (push! item))))
(in-threads 4 (lambda (_)
                (repeat 2000 (lambda (i)
                               (push! i)
                               (with-mutex gate (lambda () (set! total (+ total i))))))))
(check total 7996000 (apply + (vector-exchange! stack 0 'empty)) 7996000 stack #(empty))

(define (fresh-symbols _) (map (lambda (i) (string->symbol (number->string i))) (iota 1500)))
(check (let ((lists (in-threads 3 fresh-symbols)))
         (apply every (lambda (a b c) (and (eq? a b) (eq? b c))) lists)) #t)

;; Races on everything, with no lock. Scheme errors are fine: the interpreter must stay whole.
(define shared-list (iota 8))
(define shared-vector (make-vector 8 shared-list))
(define shared-string (make-string 8 #\a))
(define shared-table (make-hash-table))
(define shared-weak (make-weak-table))
(define shared-port (open-output-string))
(define shared-code (list 'let (list (list 'a 1)) 'a))
(define shared-global 0)
(define (pick . choices) (list-ref choices (modulo (rand) (length choices))))
(define (anything) (pick '() 1 2.5 "s" 'a (iota 3) shared-list shared-vector shared-code))
(define (race)
  (case (modulo (rand) 12)
    ((0) (set-cdr! (cdr shared-list) (anything)) (set-cdr! shared-list (iota 5)))
    ((1) (set-car! shared-list (anything)) (list->vector shared-list))
    ((2) (apply list (append shared-list (reverse shared-list))))
    ((3) (vector-set! shared-vector (modulo (rand) 8) (anything)))
    ((4) (vector-copy! shared-vector 1 shared-vector 0 7) (equal? shared-vector (anything)))
    ((5) (string-set! shared-string 3 (pick #\a #\😀)) (string->symbol shared-string))
    ((6) (hash-table-set! shared-table (modulo (rand) 99) 1) (hash-table-delete! shared-table 3))
    ((7) (weak-table-set! shared-weak (anything) (anything)) (weak-table->alist shared-weak))
    ((8) (write (anything) shared-port) (get-output-string shared-port))
    ((9) (close-port shared-port) (set! shared-port (open-output-string)))
    ((10) (set-car! (cdr shared-code) (pick '((a 1)) '((a 1) . 2) 5)) (eval shared-code))
    ((11) (eval `(define shared-global ',(anything))) (equal-hash shared-global))))
(check (in-threads 4 (lambda (i) (repeat 1500 (lambda (_) (outcome race))) i)) (0 1 2 3))
(finish)
