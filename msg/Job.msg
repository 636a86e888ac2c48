# One job of the queue.

uint8 WAITING=0
uint8 RUNNING=1
uint8 SUSPENDED=2
uint8 SUCCEEDED=3
uint8 FAILED=4
uint8 CANCELLED=5

string id
# At most its first 1,000 characters.
string task
int32 priority
uint8 state
# When its next run may begin. Zero is at once.
builtin_interfaces/Time not_before
builtin_interfaces/Duration every
# Its laps, or for a job with a period its runs.
uint32 laps_done
# One of the constants of Progress, for the job's end or for its last run that failed.
uint16 error_code
string reason
