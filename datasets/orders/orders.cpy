       01  CUSTOMER-ORDER.
           05  ORDER-ID            PIC 9(5).
           05  ORDERED-BY          PIC S9(7) COMP-3.
           05  PRODUCT             PIC X(16).
           05  AMOUNT              PIC S9(7)V99 COMP-3.
