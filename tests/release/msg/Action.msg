# What the policy does in the robot's cell. Published once a step.

# Moves along the axes of the map's grid: EAST is its +x, NORTH its +y.
uint8 EAST=0
uint8 NORTH_EAST=1
uint8 NORTH=2
uint8 NORTH_WEST=3
uint8 WEST=4
uint8 SOUTH_WEST=5
uint8 SOUTH=6
uint8 SOUTH_EAST=7
uint8 STOP=8

std_msgs/Header header
uint8 move
# The centre of the next cell on the route, facing the way there. With STOP, the robot's own pose.
geometry_msgs/Pose target
# The option that chose the move, such as "reach dock", or "optimal".
string option
# As in Status.
int32 dfa_state
# Steps since the task began.
uint64 step
