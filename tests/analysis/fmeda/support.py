from limphome.analysis.fmeda import Measured

# Catelani, Ciani and Luongo, "Functional safety assessment: an issue for technical diagnostics", Table II.
CAPACITORS = """\
Part,Rate (per 1e6 h),Mode,Share (%),Effect,DC (%)
10 nF,0.066716,short,90,dangerous,100
,,open,10,safe,0
22 nF,0.035268,short,90,safe,0
,,open,10,safe,0
100 nF,0.020596,short,90,safe,100
,,open,10,safe,0
10 k,0.013081,open,40,safe,0
,,drift,60,safe,80
68 k,0.013081,short,40,dangerous,100
,,drift,60,dangerous,75
"""

# Every effect, measured and not, with a shared fault and one that was never injected.
MIXED = """\
Element type,A
Fault tolerance,1
Lifetime,8000 h

Part,Rate (FIT),Quantity,Mode,Share,Effect,Mechanism,Coverage,Latent coverage,Fault
sensor,100,2,open,50%,dangerous,range,90%,,open
,,,drift,30%,dangerous,comparison,99%,,drift
,,,noise,20%,safe,,,,noise
wire,20,1,open,100%,no effect,,,,open
watchdog,30,1,dead,60%,latent,start-up test,60%,,dead
,,,slow,40%,latent,start-up test,60%,,
supply,40,1,high,25%,dangerous,clamp,99%,90%,
,,,low,50%,safe,,,,
,,,ripple,25%,no effect,,,,
clock,5,1,stops,100%,dangerous,watchdog,99%,,stops
lamp,500,1,dark,50%,unrelated,,,,
,,,bright,50%,unrelated,,,,bright
"""
MIXED_RUNS = [
    Measured("open", 200, 150, 150, safe_detected=30, rate_fit=120, safe_state=25),
    Measured("drift", 100, 40, 30, masked=3, safe_detected=10, distinct_runs=80, distinct_dangerous=25),
    Measured("noise", 50, 0, 0, safe_detected=5, safe_state=20),
    Measured("dead", 12, 0, 0, safe_detected=4),
    Measured("stops", 0, 0, 0),
    Measured("bright", 30, 0, 0),
]


def write(folder, text, name="sheet.csv"):
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path
