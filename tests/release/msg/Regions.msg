# Regions in addition to the world file's. Each message replaces the one before.
# A region with the name of one in the world file takes its place.
Region[] regions
