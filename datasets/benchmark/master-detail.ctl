* Each transaction (F2, txns) with its customer (F1, customers).
  JOINKEYS FILE=F1,FIELDS=(1,10,ZD,A)
  JOINKEYS FILE=F2,FIELDS=(13,6,PD,A)
  REFORMAT FIELDS=(F1:1,40,61,2,F2:1,12,19,46)
  SORT FIELDS=COPY
