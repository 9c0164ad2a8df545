;;; Expands powers of a polynomial, as a computer algebra system would, under a heap limit.
;;; The arguments are the number of rounds, and `overflow` to run into the limit and recover.
(ext:set-limit 'ext:heap-size (* 128 1024 1024))

(defun terms (table)
  (loop for powers being the hash-keys of table using (hash-value factor) collect (cons powers factor)))

(defun product (left right)
  (let ((sums (make-hash-table :test #'equal)))
    (dolist (a left (terms sums))
      (dolist (b right)
        (incf (gethash (mapcar #'+ (car a) (car b)) sums 0) (* (cdr a) (cdr b)))))))

(defun expand (seed power)
  (let ((base `(((0 0 0) . ,seed) ((1 0 0) . 1000003) ((0 1 0) . -7/3) ((0 0 1) . 12345678901))))
    (reduce #'product (make-list power :initial-element base))))

(defun overflow ()
  (let ((kept (make-array 1024 :initial-element nil)))
    (handler-case (dotimes (i (length kept) "no limit")
                    (setf (aref kept i) (make-array (* 1024 1024) :element-type '(unsigned-byte 8))))
      (ext:storage-exhausted () (fill kept nil) "stopped at the limit"))))

(let* ((arguments (rest (member "--" (ext:command-args) :test #'string=)))
       (recent (make-array 20 :initial-element nil)))
  (dotimes (round (parse-integer (first arguments)))
    (let ((result (expand (1+ round) 12)))
      (setf (aref recent (mod round 20)) (mapcar #'prin1-to-string result))
      (format t "~a terms, sum ~a~%" (length result) (reduce #'+ result :key #'cdr))))
  (when (second arguments)
    (write-line (overflow)))
  (write-line "the end"))
