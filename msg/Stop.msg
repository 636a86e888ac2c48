# One place that a task takes the robot to, and the act that it does there.

uint8 PENDING=0
uint8 DONE=1
# A `try` goal that is left out.
uint8 DROPPED=2
uint8 FAILED=3

# A region. It is empty for an act that may be done anywhere.
string place
# An act of the world, or `wait`. It is empty if the robot only comes there.
string act
uint8 state
# One of the constants of Progress, and the same for people. A stop that is pending or done may have a remark.
uint16 error_code
string reason
# When the stop ended, or is expected to. Zero if that is not known.
builtin_interfaces/Time time
# From 1.
uint32 lap
