HOSPITAL_FMEA = """\
Part,Mode,Criticality,Probability,Detectability
mains,high,3,6,3
,low,3,10,3
generator,high,10,5,3
,low,9,5,3
switch,sticks,10,3,10
diesel,does not start,10,7,3
,speed,9,3,3
controller,mains input open,3,5,3
,generator input open,2,5,3
,start output open,10,5,3
,choice output open,10,5,10
"""
