# The job that runs, those that wait, in their turn, and those that have lately ended, the newest first. Latched.

std_msgs/Header header
Job[] jobs
