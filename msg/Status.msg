# What the node is doing, and how likely it is to succeed. Latched.

uint8 IDLE=0
uint8 WAITING=1
uint8 PLANNING=2
uint8 EXECUTING=3
uint8 PAUSED=4
uint8 SUCCEEDED=5
uint8 FAILED=6

int32 DFA_SATISFIED=-1
int32 DFA_VIOLATED=-2

std_msgs/Header header
string task
uint8 state
# The chance of success from here, or of ending this lap for a task that goes on for ever. 0 while there is no plan.
float64 probability
# False while the probability is the options' estimate.
bool probability_is_exact
# For people: what the robot does or waits for, or why the task failed.
string message
# An open state, numbered as by `ltl_nav check`, or DFA_SATISFIED or DFA_VIOLATED.
int32 dfa_state
# The regions that the robot is in, and the signals that are true.
string[] labels
# Seconds to the end of this lap, at full speed.
float64 time_left
uint32 laps_done
# The options that this task had to solve, and those it found in the library.
uint32 options_solved
uint32 options_reused
# The last task that was refused, and why. Cleared by the next well-formed task.
string refused_task
string refusal
