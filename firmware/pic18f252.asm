; The rig's controller on a PIC18F252 at 16 MHz. README.md has the wiring and the protocol.

        processor 18f252
        radix   dec
        errorlevel -302, -1301          ; notes on banks: every register here is in the access bank
        #include <p18f252.inc>

        config  OSC = HS, OSCS = OFF, PWRT = ON, BOR = ON, BORV = 42
        config  WDT = ON, WDTPS = 4, STVR = ON, LVP = OFF, DEBUG = OFF

CLOCK_HZ        equ     16000000
BAUD            equ     38400
LOWEST          equ     61              ; 0.3 V
HIGHEST         equ     992             ; 4.85 V

SYNC_BYTE       equ     0xA5
VERSION         equ     0x10
CUT_OFF         equ     0
JUST_RESET      equ     1
BY_WATCHDOG     equ     2
BODY_SIZE       equ     10
FRAME_SIZE      equ     12

DIRECTION       equ     RC3
AN0_ON          equ     b'10000001'     ; Fosc/32, as a converter bit must last 1.6 us
AN1_ON          equ     b'10001001'

        cblock  0
        ; These twelve bytes are the frame, in the order sent.
        sync, flags, sequence:2, reference:2, position:2, duty:2, crc_high, crc_low
        magnitude, unsent, halves, bytes_left, bits_left
        endc

        org     0
start:  movlw   VERSION | 1 << JUST_RESET
        btfss   RCON, NOT_TO            ; before any clrwdt, which sets it again
        iorlw   1 << BY_WATCHDOG
        movwf   flags
        movlw   SYNC_BYTE
        movwf   sync
        setf    sequence                ; each tick counts first, so the first frame has 0
        setf    sequence + 1

        movlw   1 << RC6                ; the line idles high, or the host would see a start bit
        movwf   LATC
        clrf    CCPR1L
        movlw   0xFF ^ (1 << RC2 | 1 << DIRECTION | 1 << RC6)
        movwf   TRISC
        movlw   b'10000100'             ; right-justified; AN0, AN1 and AN3 against the supply
        movwf   ADCON1

        movlw   CLOCK_HZ / 16 / BAUD - 1
        movwf   SPBRG
        bsf     RCSTA, SPEN
        movlw   1 << TXEN | 1 << BRGH
        movwf   TXSTA

        ; Timer 2 gives both the PWM and the tick, so the two cannot drift apart.
        movlw   249
        movwf   PR2
        movlw   b'00001100'             ; PWM
        movwf   CCP1CON
        movlw   b'01001101'             ; prescale 4 for 4 kHz, postscale 10 for half a tick
        movwf   T2CON

tick:   clrwdt
        movlw   2
        movwf   halves
        rcall   measure
        rcall   control
        rcall   actuate
        rcall   seal

idle:   btfss   PIR1, TMR2IF
        bra     send
        bcf     PIR1, TMR2IF
        dcfsnz  halves, F
        bra     tick
send:   movf    unsent, F
        bz      idle
        btfss   PIR1, TXIF
        bra     idle
        movf    POSTINC0, W
        movwf   TXREG
        decf    unsent, F
        bra     idle

measure:
        movlw   AN0_ON
        rcall   convert
        movff   ADRESL, reference
        movff   ADRESH, reference + 1
        movlw   AN1_ON
        rcall   convert
        movff   ADRESL, position
        movff   ADRESH, position + 1
        return

convert:
        movwf   ADCON0
        movlw   27                      ; 20 us for the holding capacitor to charge
acquire:
        decfsz  WREG, F
        bra     acquire
        bsf     ADCON0, GO
converting:
        btfsc   ADCON0, GO
        bra     converting
        return

; Sets the carry if position >= limit.
compare macro   limit
        movlw   low (limit)
        subwf   position, W
        movlw   high (limit)
        subwfb  position + 1, W
        endm

control:
        compare LOWEST
        bnc     cut
        compare HIGHEST + 1
        bc      cut
        bcf     flags, CUT_OFF
        movf    position, W
        subwf   reference, W
        movwf   duty
        movf    position + 1, W
        subwfb  reference + 1, W
        movwf   duty + 1
        bn      negative
        bz      positive
        setf    duty
        clrf    duty + 1
positive:
        movff   duty, magnitude
        return
negative:
        incf    duty + 1, W
        bnz     saturate
        movf    duty, F                 ; -256 also has a high byte of 0xFF
        bnz     negate
saturate:
        movlw   low (-255)
        movwf   duty
        setf    duty + 1
negate: movff   duty, magnitude
        negf    magnitude
        return
cut:    bsf     flags, CUT_OFF
        clrf    duty
        clrf    duty + 1
        clrf    magnitude
        return

actuate:
        btfss   duty + 1, 7
        bcf     LATC, DIRECTION
        btfsc   duty + 1, 7
        bsf     LATC, DIRECTION
        movlw   251                     ; a period is 1000 steps, and 251/64 is 1000/255
        mulwf   magnitude
        rrncf   PRODL, W
        rrncf   WREG, W
        andlw   1 << DC1B1 | 1 << DC1B0
        iorlw   b'00001100'
        movwf   CCP1CON
        movf    PRODH, W
        movwf   CCPR1L
        return

seal:   infsnz  sequence, F
        incf    sequence + 1, F
        tstfsz  sequence + 1
        bcf     flags, JUST_RESET
        setf    crc_high
        setf    crc_low
        lfsr    0, sync
        movlw   BODY_SIZE
        movwf   bytes_left
next_byte:
        movf    POSTINC0, W
        xorwf   crc_high, F
        movlw   8
        movwf   bits_left
next_bit:
        bcf     STATUS, C
        rlcf    crc_low, F
        rlcf    crc_high, F
        bnc     shifted
        movlw   0x10
        xorwf   crc_high, F
        movlw   0x21
        xorwf   crc_low, F
shifted:
        decfsz  bits_left, F
        bra     next_bit
        decfsz  bytes_left, F
        bra     next_byte
        lfsr    0, sync
        movlw   FRAME_SIZE
        movwf   unsent
        return

        end
