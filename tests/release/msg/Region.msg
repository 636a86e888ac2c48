# A named region, in metres in the map frame.

uint8 POLYGON=0
uint8 RECT=1
uint8 CIRCLE=2

string name
uint8 shape
# POLYGON: three corners or more. RECT: two opposite corners. CIRCLE: the centre.
geometry_msgs/Point[] points
# CIRCLE only.
float64 radius
