"""The bridge's services. They wait for the board and for files, so they have their own thread."""

import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_srvs.srv import Trigger

from navfuse_ros import srv
from navfuse_ros.errors import InputError
from navfuse_ros.formats.flight_parameters import read_parameters, write_parameters
from navfuse_ros.nodes.rosflight_loop import BridgeLoop
from navfuse_ros.rosflight.codes import Action
from navfuse_ros.rosflight.companion.procedures import Procedure, Procedures

_POLL_S = 0.1
_TRIGGERS: dict[str, Callable[[Procedures], Procedure]] = {
    "param_write": lambda each: each.act(Action.WRITE_PARAMS),
    "calibrate_imu": lambda each: each.calibrate(Action.ACCEL_CALIBRATION),
    "calibrate_gyro": lambda each: each.calibrate(Action.GYRO_CALIBRATION),
    "calibrate_baro": lambda each: each.calibrate(Action.BARO_CALIBRATION),
    "calibrate_airspeed": lambda each: each.calibrate(Action.AIRSPEED_CALIBRATION),
    "calibrate_rc_trim": lambda each: each.act(Action.RC_CALIBRATION),
    "calibrate_temperature/start": Procedures.start_sweep,
    "calibrate_temperature/finish": Procedures.finish_sweep,
    "reboot": lambda each: each.act(Action.REBOOT),
}


class Services:
    """One is served at a time, and each answers when its work is done."""

    def __init__(self, owner: Node, loop: BridgeLoop) -> None:
        self._loop, self._stem = loop, owner.get_fully_qualified_name()
        self._node = Node(
            f"_{owner.get_name()}_services",  # The underscore hides it from listings.
            namespace=owner.get_namespace(),
            context=owner.context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._offer("param_get", srv.GetFlightParameter, self._get)
        self._offer("param_set", srv.SetFlightParameter, self._set)
        self._offer("param_save_to_file", srv.FlightParameterFile, self._save)
        self._offer("param_load_from_file", srv.FlightParameterFile, self._load)
        for name, start in _TRIGGERS.items():
            self._offer(name, Trigger, partial(self._trigger, start))
        self._executor = SingleThreadedExecutor(context=owner.context)
        self._executor.add_node(self._node)
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="services", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Close the loop first, which ends a call that is under way."""
        self._closing = True
        self._thread.join()
        self._executor.shutdown()
        self._node.destroy_node()

    def _run(self) -> None:
        while not self._closing:
            self._executor.spin_once(_POLL_S)

    def _offer(self, name: str, kind: Any, serve: Callable[[Any, Any], str]) -> None:
        def answer(request: Any, response: Any) -> Any:
            try:
                response.message, response.success = serve(request, response), True
            except InputError as error:
                response.message = str(error)
            return response

        self._node.create_service(kind, f"{self._stem}/{name}", answer)

    def _trigger(self, start: Callable[[Procedures], Procedure], *_: Any) -> str:
        return self._loop.perform(start)

    def _get(self, request: Any, response: Any) -> str:
        values = self._loop.perform(lambda each: each.read(request.name))
        response.value = float(values[request.name])
        return ""

    def _set(self, request: Any, _: Any) -> str:
        return self._loop.perform(lambda each: each.set({request.name: request.value}))

    def _save(self, request: Any, _: Any) -> str:
        path, values = _absolute(request.path), self._loop.perform(Procedures.read)
        write_parameters(path, values)
        return f"saved {len(values)} parameters to {path}"

    def _load(self, request: Any, _: Any) -> str:
        values = read_parameters(_absolute(request.path))
        return self._loop.perform(lambda each: each.set(values))


def _absolute(name: str) -> Path:
    path = Path.home() / name[2:] if name.startswith("~/") else Path(name)
    if not path.is_absolute():
        raise InputError(f"{name!r} would depend on where the node was started. Give a full path.")
    return path
