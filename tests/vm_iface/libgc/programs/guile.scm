;; Threads, guardians, weak tables, continuations and the compiler.
(use-modules (ice-9 threads) (system base compile))

(define (show . values) (write values) (newline))
(define tree
  (compile '(letrec ((tree (lambda (depth)
                             (if (zero? depth) '()
                                 (cons (tree (- depth 1)) (tree (- depth 1)))))))
              tree)))
(define (leaves node)
  (if (null? node) 1 (+ (leaves (car node)) (leaves (cdr node)))))

(define kept (tree 15))
(show (map join-thread
           (map (lambda (depth)
                  (call-with-new-thread
                   (lambda ()
                     (do ((i 0 (+ i 1))) ((= i 300) (leaves (tree depth)))
                       (tree depth)))))
                '(10 11 12))))

(define guardian (make-guardian))
(define table (make-weak-key-hash-table))
(hashq-set! table kept 'kept)
(do ((i 0 (+ i 1))) ((= i 1000))
  (guardian (list i))
  (hashq-set! table (list i) i))
(define (returned count)
  (cond ((> count 900) 'most)
        ((guardian) (returned (+ count 1)))
        (else (gc) (usleep 1000) (returned count))))
(show (returned 0) (hashq-ref table kept) (< (hash-fold (lambda (key value count) (+ count 1)) 0 table) 100))

(define turns 0)
(define again #f)
(let ((held (tree 8)))
  (call/cc (lambda (k) (set! again k)))
  (gc)
  (set! turns (+ turns (leaves held)))
  (when (< turns 1000) (again #f)))
(show turns (leaves kept))
