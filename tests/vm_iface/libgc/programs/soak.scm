;; Threads build and check trees, weak tables and guardians until the given
;; number of seconds has passed. It fails if the process grows meanwhile.
(use-modules (ice-9 rdelim) (ice-9 threads))

(define seconds (string->number (cadr (command-line))))
(define (tree depth)
  (if (zero? depth) (vector "leaf" 1.5) (cons (tree (- depth 1)) (tree (- depth 1)))))
(define (leaves node)
  (cond ((pair? node) (+ (leaves (car node)) (leaves (cdr node))))
        ((equal? node #("leaf" 1.5)) 1)))

(define table (make-weak-key-hash-table))
(define guardian (make-guardian))
(define (work depth)
  (let ((kept (tree depth)))
    (do ((i 0 (+ i 1))) ((= i 20) (leaves kept))
      (let ((short (tree 7)))
        (hashq-set! table short (string->symbol (number->string (random 100000))))
        (guardian short)
        (call/cc (lambda (k) (k (tree 9))))))))

(define (resident-pages)
  (call-with-input-file "/proc/self/statm" (lambda (port) (read port) (read port))))

;; Gives the most pages that were resident.
(define (run-for duration)
  (let ((end (+ (current-time) duration)))
    (let loop ((most 0))
      (let ((threads (map (lambda (depth) (call-with-new-thread (lambda () (work depth))))
                          '(8 10 12 13))))
        (gc)
        (unless (equal? (map join-thread threads) '(256 1024 4096 8192)) (error "a tree broke"))
        (do ((dead (guardian) (guardian))) ((not dead))
          (unless (= (leaves dead) 128) (error "a guarded tree broke"))))
      (if (< (current-time) end) (loop (max most (resident-pages))) most))))

(let* ((early (run-for (quotient seconds 2)))
       (late (run-for (quotient seconds 2))))
  (format #t "~a collections; at most ~a pages resident, and then ~a~%"
          (assq-ref (gc-stats) 'gc-times) early late)
  (exit (< late (* early 1.25))))
