* Every customer (F1) and every order (F2), paired by customer number,
* which is zoned in one file and packed in the other. The last byte is
* B for a pair, 1 for a customer alone and 2 for an order alone.
  JOINKEYS FILE=F1,FIELDS=(1,6,ZD,A)
  JOINKEYS FILE=F2,FIELDS=(6,4,PD,A)
  JOIN UNPAIRED,F1,F2
  REFORMAT FIELDS=(F1:1,26,F2:1,5,10,21,?)
  SORT FIELDS=COPY
