# One order, which is answered at once by one MissionReply. The mission node's services give the
# same orders.

string TAKE_OFF="take_off"    # as item says, if there is one
string GO_TO="go_to"          # item
string LOAD="load"            # store plan without flying it
string RUN="run"              # plan, or else the stored one, from its item first
string PAUSE="pause"          # hold, and keep the task
string RESUME="resume"
string HOLD="hold"            # and drop the task
string LAND="land"
string RETURN="return"
string FOLLOW="follow"        # obey mission/velocity
string SET_FENCE="set_fence"  # fence; none removes it
string SET_HOME="set_home"    # the place of item, on the ground

std_msgs/Header header
string verb
string id  # the sender's own; it comes back in the reply and the status
MissionItem[<=1] item
MissionPlan[<=1] plan
uint32 first  # counted from 0
Fence[<=1] fence
