# Sets signals declared in the world file. A signal starts false and keeps its value until it is set again.
string[] names
# One value for each name.
bool[] values
