# Prints a Scheme program that simplifies expressions by `rules` rules, for stalin to compile.
BEGIN {
    print "(define (rule-0 e) e)"
    for (n = 1; n <= rules; n++) {
        print "(define (rule-" n " e)"
        print "  (cond ((and (pair? e) (eq? (car e) 'op" n ")) (cons 'op" n - 1 " (map rule-" int(n / 2) " (cdr e))))"
        print "        ((number? e) (+ e " n ")) (else (rule-" n - 1 " e))))"
    }
    print "(write (rule-" rules " (read)))"
}
