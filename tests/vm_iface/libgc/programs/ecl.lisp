;; Threads, weak pointers, finalizers, big numbers and hash tables.
(defun words (count)
  (let ((table (make-hash-table :test 'equal)))
    (dotimes (i count) (push (expt 3 (mod i 200)) (gethash (format nil "w~a" (mod i 997)) table)))
    (loop for numbers being the hash-values of table sum (mod (reduce #'+ numbers) 1009))))

(print (mapcar #'mp:process-join
               (loop for count in '(20000 30000)
                     collect (mp:process-run-function 'worker #'words count))))

(defvar *finalized* 0)
(defvar *weak*
  (loop repeat 1000
        collect (let ((object (make-array 10)))
                  (ext:set-finalizer object (lambda (dead) dead (incf *finalized*)))
                  (ext:make-weak-pointer object))))
(dotimes (i 3) (ext:gc t) (words 1000))
(print (list (> *finalized* 900) (< (count-if #'ext:weak-pointer-value *weak*) 100)))
(ext:quit 0)
