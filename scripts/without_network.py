"""Runs a command in a network namespace that has loopback alone, since LSL multicasts.

python -m scripts.without_network COMMAND...
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

_ISOLATED = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
_LOOPBACK_ONLY = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
LinkAddresses = {}
SiteAddresses = {}
OrganizationAddresses = {}
GlobalAddresses = {}
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
SessionID = rtdyn-test
"""


def is_possible():
    """It needs Linux, root, `unshare` and `ip`."""
    return bool(shutil.which("unshare")) and not subprocess.run([*_ISOLATED, "true"]).returncode


def run(command, env=os.environ, **options):
    """As `subprocess.run`, with liblsl told to look on loopback."""
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder, "lsl_api.cfg")).write_text(_LOOPBACK_ONLY)
        env = {**env, "LSLAPICFG": str(config)}
        return subprocess.run([*_ISOLATED, *map(str, command)], env=env, **options)


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]).returncode)
