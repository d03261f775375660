# The answer to one order. After a refusal the vehicle carries on as before.

std_msgs/Header header
string verb
string id
bool accepted
string reason  # of a refusal
