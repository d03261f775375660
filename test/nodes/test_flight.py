"""The whole stack as separate processes, flying the `sim` node's aircraft."""

import math
import signal
from pathlib import Path

import numpy as np
from nav_msgs.msg import Odometry
from nodes.harness import OK, says, stamps
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from navfuse_ros import msg, srv
from navfuse_ros.nodes.fields import xyz_of
from navfuse_ros.nodes.topics import WORLD

SCENARIO = """
format: 1
sensors: {gnss: rtk, imu: {rate_hz: 200}}
world:
  - cylinder: {centre: [4, 0.2], radius: 0.4}
mission:
  items:
    - take_off: 1.5
"""
GOAL = 8.0, 0.0, 1.5


def set_parameter(graph, name, value):
    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return graph.call(SetParameters, "/controller/set_parameters", parameters=parameters).results[0]


def test_flight_past_an_obstacle(graph, tmp_path):
    (tmp_path / "scenario.yaml").write_text(SCENARIO)
    statuses = graph.listen(msg.MissionStatus, "/mission/status")
    truths = graph.listen(Odometry, "/sim/truth")
    world = graph.listen(MarkerArray, "/sim/world", WORLD.qos)
    drawn = graph.listen(MarkerArray, "/avoidance/markers")
    replies = graph.listen(msg.MissionReply, "/mission/reply")
    orders = graph.node.create_publisher(msg.MissionOrder, "/mission/order", 10)
    diagnostics = graph.diagnostics()
    up = graph.navfuse("up", "sim", "--scenario", tmp_path / "scenario.yaml")

    def fly_until(condition):
        """However slow the host is, only simulated time runs out."""
        graph.until(lambda: truths and statuses)
        for _ in range(30):
            end_ns = stamps(truths[-1:])[0] + 10**9
            graph.until(lambda: condition() or stamps(truths[-1:])[0] > end_ns)  # noqa: B023
            if condition():
                return
        raise AssertionError(f"{statuses[-1]}\n{[s.message for s in diagnostics.values()]}")

    def is_done(order_id):
        return (statuses[-1].order_id, statuses[-1].progress) == (order_id, "done")

    fly_until(lambda: is_done("scenario"))
    fence = msg.Fence(points=[msg.Place(frame="home")], radius=[20.0])
    assert graph.call(srv.SetFence, "/mission/set_fence", fence=[fence]).success
    assert graph.call(srv.SetHome, "/mission/set_home", place=[msg.Place(x=-1.0)]).success
    assert "already flying" in graph.call(srv.TakeOff, "/mission/take_off").message
    place = msg.Place(x=GOAL[0], y=GOAL[1], z=[GOAL[2]])
    assert graph.call(srv.GoTo, "/mission/go_to", id="past", place=place).success

    assert set_parameter(graph, "controller.law", "backstepping").successful
    assert "lqr" in set_parameter(graph, "controller.law", "pid").reason
    assert "fixed while" in set_parameter(graph, "controller.rate", 50.0).reason
    refused = graph.call(srv.GoTo, "/mission/go_to", id="bad", place=msg.Place(x=30.0))
    assert not refused.success
    assert "fence" in refused.message
    orders.publish(msg.MissionOrder(verb="loop", id="malformed"))
    [reply] = graph.until(lambda: [reply for reply in replies if reply.id == "malformed"])
    assert not reply.accepted
    assert "no verb 'loop'" in reply.reason

    fly_until(lambda: is_done("past"))
    assert math.dist(xyz_of(truths[-1].pose.pose.position), GOAL) < 0.8
    graph.until(lambda: says(diagnostics, "controller: flight", OK, "by backstepping"))
    file = tmp_path / "down.yaml"
    assert (
        "not a file"
        in graph.call(srv.LoadMissionFile, "/mission/load_file", path=str(file)).message
    )
    file.write_text("{format: 1, items: [land]}")
    assert graph.call(srv.LoadMissionFile, "/mission/load_file", path=str(file)).success
    assert graph.call(Trigger, "/mission/hold").success
    assert graph.call(srv.RunMission, "/mission/run", id="down").success
    fly_until(lambda: is_done("down"))
    assert statuses[-1].fence == [fence]

    track = np.array([xyz_of(truth.pose.pose.position) for truth in truths])
    assert np.hypot(track[:, 0] - 4, track[:, 1] - 0.2).min() > 0.4 + 0.4
    assert track[-1, 2] < track[0, 2] + 0.02
    assert says(diagnostics, "sim: aircraft", OK)
    assert not any(status.failsafes for status in statuses if status.airborne)
    assert [marker.pose.position.x for marker in world[-1].markers] == [4]
    assert {"inner cushion", "wanted", "chosen"} <= {marker.ns for marker in drawn[-1].markers}
    for name in ("controller", "avoidance", "mission"):
        [pid] = up.child(name)
        assert "gtsam" not in Path(f"/proc/{pid}/maps").read_text()
    assert graph.finish(up, signal.SIGINT) == 0
