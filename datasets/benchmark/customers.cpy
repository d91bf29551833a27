       01  CUSTOMER.
           05  CUST-ID             PIC 9(10).
           05  CUST-NAME           PIC X(30).
           05  CUST-CITY           PIC X(20).
           05  CUST-STATE          PIC X(2).
           05  CUST-OPENED         PIC 9(8).
           05  CUST-LIMIT          PIC S9(9)V99 COMP-3.
           05  CUST-SEGMENT        PIC X(4).
           05  FILLER              PIC X(40).
