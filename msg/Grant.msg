# What the arbiter knows of one robot. Claim describes the fields that both have.

string robot
uint64 session
# The zones in which the robot counts.
string[] held
# It is empty once the request has been granted.
string[] wanted
uint32 request
# Whether nothing has come from the robot lately.
bool is_silent
float32[2] position
float32 seconds_needed
