# Sent twice a second, after each order, and when the mode, item, progress or a failsafe changes.
# Later versions may add modes and failsafes: show an unknown one as it is.

std_msgs/Header header  # frame_id is the map frame, which holds route, fence_outline and home

# waiting, disarmed, ready, taking_off, holding, going, mission, following, returning, landing or
# yielding
string mode
bool airborne
string[] failsafes  # all that are active, the highest priority first

string order_id  # of the last task
string progress  # of that task: none, under_way, paused, done or given_up
string reason    # why it was paused or given up

MissionPlan plan                     # the stored one, as it was given
uint32[<=1] item                     # the index in plan that is being flown, or is paused
geometry_msgs/Point[] route          # the places still to be reached, the present goal first
Fence[<=1] fence                     # the one in force, as it was given
geometry_msgs/Point[] fence_outline  # with z of 0; a circle is drawn as a polygon
geometry_msgs/Point[<=1] home
float64 charge                       # 0 to 1, judged by the voltage; NaN if unknown
