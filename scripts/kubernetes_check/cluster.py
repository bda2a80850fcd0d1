"""A control plane with no nodes: admission, quotas, RBAC and the controllers are real, but no pod runs."""

import json
import secrets
import subprocess
from contextlib import ExitStack

from tests.processes import wait_for
from tests.servers import free_port


class Cluster(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def _start(self, program, **flags):
        log = self.enter_context((self.folder / f"{program}.log").open("w"))
        command = [program, *(f"--{name.replace('_', '-')}={value}" for name, value in flags.items())]
        process = self.enter_context(subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log))
        self.callback(process.kill)

    def start(self):
        clients, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
        self.port, token = free_port(), secrets.token_hex(16)
        (self.folder / "tokens").write_text(f"{token},admin,admin,system:masters\n")
        subprocess.run(["openssl", "genrsa", "-out", "key"], cwd=self.folder, check=True, capture_output=True)
        self.admin = self.config("admin", token)
        self._start("etcd", listen_client_urls=clients, advertise_client_urls=clients, listen_peer_urls=peers)
        self._start(
            "kube-apiserver",
            etcd_servers=clients,
            bind_address="127.0.0.1",
            advertise_address="127.0.0.1",
            secure_port=self.port,
            cert_dir="certificates",
            endpoint_reconciler_type="none",
            token_auth_file="tokens",
            authorization_mode="RBAC",
            service_account_key_file="key",
            service_account_signing_key_file="key",
            service_account_issuer="spareplan",
        )
        wait_for(
            lambda: self.kubectl("get", "--raw=/readyz", check=False).returncode == 0, 120, "the API server"
        )
        controllers = "cronjob,job,serviceaccount,resourcequota"
        self._start(
            "kube-controller-manager",
            kubeconfig=self.admin,
            controllers=controllers,
            leader_elect="false",
            secure_port=0,
        )

    def config(self, name, token):
        server = {
            "server": f"https://127.0.0.1:{self.port}",
            "certificate-authority": "certificates/apiserver.crt",
        }
        document = {
            "clusters": [{"name": "own", "cluster": server}],
            "users": [{"name": name, "user": {"token": token}}],
            "contexts": [{"name": "own", "context": {"cluster": "own", "user": name}}],
            "current-context": "own",
        }
        (path := self.folder / f"{name}.json").write_text(json.dumps(document))
        return path

    def kubectl(self, *arguments, config=None, input=None, check=True):
        flags = [f"--kubeconfig={config or self.admin}", f"--cache-dir={self.folder}/cache"]
        done = subprocess.run(["kubectl", *flags, *arguments], input=input, capture_output=True, text=True)
        assert not (check and done.returncode), done.stderr
        return done
