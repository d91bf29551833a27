* Every entry of ledger_a (F1) and ledger_b (F2), paired where the
* reference and the day agree.
  JOINKEYS FILE=F1,FIELDS=(1,16,A,17,8,A)
  JOINKEYS FILE=F2,FIELDS=(1,16,A,17,8,A)
  JOIN UNPAIRED,F1,F2
  REFORMAT FIELDS=(F1:1,50,F2:1,50,?)
  SORT FIELDS=COPY
