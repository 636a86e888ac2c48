# Who holds the zones that have a capacity, and who waits. The arbiter repeats this to all robots.

# Differs for each run of the arbiter.
uint64 session
# An arbiter that has just started grants nothing yet.
bool is_learning
# All the zones that it knows.
string[] zones
# Those that wait are in the order of the queue.
Grant[] robots
