import struct
import zlib

CANDUMP = "".join(f"(1.{number:06}) can0 123#{number:04X}\n" for number in range(20))


def blf(*contents):
    header = b"LOGG" + struct.pack("<L", 144) + bytes(136)
    bodies = [struct.pack("<H6xL4x", 2, len(content)) + zlib.compress(content) for content in contents]
    return header + b"".join(
        struct.pack("<4sHHLL", b"LOBJ", 16, 1, 16 + len(body), 10) + body + bytes(len(body) % 4) for body in bodies
    )


def edited(text, edits):
    for position, length, inserted in edits:
        position %= len(text) + 1
        text = text[:position] + inserted + text[position + length :]
    return text


SOUND_DBC = """VERSION "1"

NS_ :
    CM_
    CAT_
    FILTER
    VAL_

BS_:
BU_: ECU Dash

BO_ 256 Engine: 8 ECU
 SG_ Speed : 0|16@1+ (0.25,0) [0|8000] "rpm" Dash
 SG_ Coolant : 23|10@0- (0.5,-40) [-40|150] "°C" Dash,ECU
 SG_ Gear : 32|3@1+ (1,0) [0|0] "" Dash

BO_ 257 Paged: 4 ECU
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" Dash
 SG_ Volts m1 : 8|16@1+ (0.001,0) [0|0] "V" Dash
 SG_ Line m2M : 8|8@1+ (1,0) [0|0] "" Dash
 SG_ Deep m4 : 16|8@1+ (1,0) [0|0] "" Dash

BO_ 258 Wide: 16 ECU
 SG_ Single : 0|32@1- (2,1) [0|0] "" Dash
 SG_ Double : 71|64@0- (1,0) [0|0] "" Dash

BO_ 2364540158 EEC1: 8 ECU
 SG_ Cut : 24|16@1+ (0.125,0) [0|8031.875] "rpm" Dash
 SG_ Switch : 0|2@1+ (1,0) [0|3] "" Dash

BO_TX_BU_ 256 : ECU,Dash;
CM_ BO_ 256 "Two lines; with \\"quotes\\" and
BO_ in them";
CM_ SG_ 256 Speed "At the crank";
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 10000;
BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","StandardCAN_FD","J1939PG";
BA_DEF_ BO_ "E2EProfile" STRING;
BA_DEF_ BO_ "E2EDataId" INT 0 65535;
BA_DEF_ BO_ "E2EDataLength" INT 0 65535;
BA_DEF_ SG_ "SystemSignalLongSymbol" STRING;
BA_DEF_DEF_ "GenMsgCycleTime" 100;
BA_DEF_DEF_ "VFrameFormat" "StandardCAN";
BA_ "GenMsgCycleTime" BO_ 256 10;
BA_ "VFrameFormat" BO_ 258 2;
BA_ "E2EProfile" BO_ 258 "P05";
BA_ "E2EDataId" BO_ 258 4660;
BA_ "E2EDataLength" BO_ 258 128;
BA_ "VFrameFormat" BO_ 2364540158 3;
BA_ "SystemSignalLongSymbol" SG_ 2364540158 Cut "EngineSpeed";
VAL_ 256 Gear 0 "P" 1 "D" ;
SIG_VALTYPE_ 258 Single : 1;
SIG_VALTYPE_ 258 Double : 2;
SG_MUL_VAL_ 257 Volts Page 1-1;
SG_MUL_VAL_ 257 Line Page 2-2;
SG_MUL_VAL_ 257 Deep Line 4-6, 9-9;
"""

SOUND_SYM = """FormatVersion=6.0 // Do not edit this line!
Title="Bench"

{ENUMS}
Enum=Gears(0="P", // parked
  1="D // forwards")

{SIGNALS}
Sig="Oil level" signed 11 -m /u:"l / s" /f:0.5 /o:-4 /min:-10 /max:1E2 /spn:98
Sig=Ratio float /d:1
Sig=Gear Gears 2

{RECEIVE}

["Engine 1"]
ID=00000123h-00000124h
Len=8
CycleTime=20 -p
Timeout=100
Sig="Oil level" 2
Sig=Ratio 32
Sig=Gear 16
Var=On bit 20,1 -v /u:m/s /e:Gears // a comment

{SENDRECEIVE}

[Paged]
ID=200h
Len=4
Mux=First 0,8 1 -t
Var=Volts unsigned 8,16 -h -m /f:0.001

[Paged]
Len=4
Mux=Second 0,8 10h
Var=Letter char 8,8
"""
