;;; What a program can see of the collector.

(define kept (list 'kept))
(define table (make-weak-table))
(define boxes
  (elsewhere (lambda ()
               (let ((lost (list 'lost)) (link (list 'link)))
                 (weak-table-set! table lost (list lost))
                 (weak-table-set! table link 'end)
                 (weak-table-set! table kept link)
                 (weak-table-set! table 5 #f)
                 (list (make-weak-box lost) (make-weak-box kept) (make-weak-box 7)
                       (make-weak-box (string->symbol "never written in this file"))
                       (make-ephemeron lost (list lost)) (make-ephemeron kept (list 'datum)))))))
(eval (list 'define (string->symbol "global by its name alone") 1))
(gc)
(check
 (map (lambda (i) (weak-box-value (list-ref boxes i) 'gone)) (iota 4)) (gone (kept) 7 gone)
 (map ephemeron-broken? (list-tail boxes 4)) (#t #f)
 (map ephemeron-key (list-tail boxes 4)) (#f (kept))
 (map ephemeron-datum (list-tail boxes 4)) (#f (datum))
 (begin (weak-box-set! (car boxes) kept) (weak-box-value (car boxes))) (kept)
 (weak-table-count table) 3
 (list (weak-table-ref table (weak-table-ref table kept)) (weak-table-ref table 5 'no)) (end #f)
 (begin (weak-table-delete! table kept) (weak-table-ref table kept 'no)) no
 (assv 5 (weak-table->alist table)) (5 . #f)
 (eval (string->symbol "global by its name alone")) 1)

;; Keys scattered among garbage, so that collecting moves them.
(define identities (make-hash-table eq?))
(define moved-before (statistic 'moved-bytes))
(define keys
  (elsewhere (lambda ()
               (let ((all (map list (iota 100000))))
                 (gc)
                 (let ((some (filter (lambda (key) (= 0 (modulo (car key) 100))) all)))
                   (for-each (lambda (key) (hash-table-set! identities key (car key))) some)
                   some)))))
(gc)
(check
 (> (statistic 'moved-bytes) moved-before) #t
 (every (lambda (key) (eqv? (car key) (hash-table-ref/default identities key #f))) keys) #t
 (list (hash-table-count identities) (hash-table-contains? identities (list 0))) (1000 #f)
 (let ((counts (make-hash-table)))
   (for-each (lambda (key) (hash-table-update!/default counts key (lambda (n) (+ n 1)) 0))
             (list "a" '(1 #(2.5)) (string #\a) (list 1 (vector 2.5)) 'b))
   (hash-table-delete! counts 'b)
   (list (hash-table-values counts) (hash-table-ref counts "a")))
 ((2 2) 2))

;; A dropped port is closed, which writes its buffer out.
(define file (cadr (command-line)))
(elsewhere (lambda () (write 'flushed (open-output-file file)) #f))
(gc)
(check (call-with-input-file file read) flushed)

;; Record types die, and a record outlives the scope of its own.
(define (make-getter n)
  (define-record-type cell (make-cell item) cell? (item cell-item))
  (let ((cell (make-cell (list n)))) (lambda () (cell-item cell))))
(define getters (filter (lambda (get) (= 0 (modulo (car (get)) 100))) (map make-getter (iota 300))))
(gc)
(gc)
(check (map (lambda (get) (get)) getters) ((0) (100) (200)))
(finish)
