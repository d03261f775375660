# GNSS alone, from a receiver's raw observations. Read by `navfuse up gnss`.
format: 1
source: receiver
nodes: [gnss]
rviz: navfuse.rviz
