       01  CUSTOMER.
           05  CUSTOMER-ID         PIC 9(6).
           05  CUSTOMER-NAME       PIC X(20).
           05  CITY                PIC X(12).
           05  FILLER              PIC X(2).
