# What one robot holds and wants of the zones that have a capacity. It repeats this to the arbiter.

# The full name of its node.
string robot
# Differs for each run of that node.
uint64 session
# If it does not know where it is, it keeps all that it held.
bool is_located
bool is_inside
# The zones that it has been granted, or is in.
string[] held
# The zones that it asks for, together.
string[] wanted
# Grows with each change of `wanted`.
uint32 request
# For how long it has been asking, in s.
float32 waited
# Where it is, or where it will wait, in the map frame.
float32[2] position
# How long it expects to need the zones, in s.
float32 seconds_needed
# For an arbiter that has just started: who held what under the last one.
Grant[] remembered
