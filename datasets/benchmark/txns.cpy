       01  TXN.
           05  TXN-ID              PIC 9(12).
           05  TXN-OWNER           PIC S9(11) COMP-3.
           05  TXN-POSTED          PIC 9(8).
           05  TXN-AMOUNT          PIC S9(9)V99 COMP-3.
           05  TXN-CODE            PIC X(4).
           05  TXN-QUANTITY        PIC S9(9) COMP.
           05  TXN-MERCHANT        PIC X(24).
           05  FILLER              PIC X(16).
