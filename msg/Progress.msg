# What the task has done, what is next, and what the robot waits for. Latched.

uint16 NONE=0

# The task was stopped.
uint16 CANCELLED=100
uint16 PREEMPTED=101
uint16 NODE_STOPPED=102

# The request must change.
uint16 BAD_REQUEST=200
uint16 BAD_WORLD=201
uint16 BAD_START=202
uint16 IMPOSSIBLE=203
uint16 TOO_RISKY=204
uint16 NO_PLAN=205
uint16 QUEUE_FULL=206
uint16 ID_IN_USE=207
uint16 OUT_OF_RANGE=208

# Something happened on the way.
uint16 VIOLATED=300
uint16 BLOCKED=301
uint16 STUCK=302
uint16 NOT_IN_POSITION=303
uint16 CONTROLLER_FAILED=304
uint16 SIGNAL_TIMEOUT=305
uint16 LATE=306

# An act did not succeed.
uint16 ACT_FAILED=400
uint16 ACT_TIMEOUT=401
uint16 ACT_NO_SERVER=402
uint16 ACT_SERVER_LOST=403
uint16 ACT_INTERRUPTED=404

uint16 INTERNAL_ERROR=500

std_msgs/Header header
# Empty for a task that is no job.
string job_id
string task
# The place of the next stop.
string current
# The act that is under way there, and its attempt, from 1. They are empty and 0 while there is none.
string act
uint32 attempt
# For people. It is empty while the robot drives.
string waiting_for
# Why the task has ended. They are NONE and empty until then, and the code is NONE for a success too.
uint16 error_code
string reason
# What an operator should know: the signals that the probability counts on, a deadline at risk, a silent battery.
string[] notes
# Those that have ended, in order, and then those to come.
Stop[] stops
