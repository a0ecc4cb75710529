import atexit
import os
import shutil
import tempfile

wsgi_app = "app:app"
chdir = os.path.dirname(os.path.abspath(__file__))
workers = 3
control_socket_disable = True

# prometheus-client needs an empty folder for each run of the server. A reload keeps the same one.
if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
    folder = os.environ["PROMETHEUS_MULTIPROC_DIR"] = tempfile.mkdtemp(prefix="shop-metrics-")
    master = os.getpid()
    atexit.register(lambda: os.getpid() == master and shutil.rmtree(folder, ignore_errors=True))
