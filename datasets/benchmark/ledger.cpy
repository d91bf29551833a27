       01  LEDGER-ENTRY.
           05  ENTRY-REFERENCE     PIC X(16).
           05  ENTRY-DAY           PIC 9(8).
           05  ENTRY-AMOUNT        PIC S9(9)V99 COMP-3.
           05  ENTRY-PARTY         PIC X(20).
           05  FILLER              PIC X(50).
