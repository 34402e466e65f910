"""Check the manifests against the Kubernetes schemas and the Dask operator's definitions.

pip install kubernetes-validate && pip install --no-deps dask-kubernetes
"""

from importlib.metadata import distribution
from pathlib import Path

import jsonschema
import kubernetes_validate
import yaml

KUBERNETES = "1.33"
DEFINITIONS = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator/crds"

for path in sorted(Path(__file__).with_name("kubernetes").glob("*.yaml")):
    for manifest in yaml.safe_load_all(path.read_text()):
        if manifest["apiVersion"].startswith("kubernetes.dask.org"):
            file = f"{DEFINITIONS}/{manifest['kind'].lower()}.yaml"
            definition = yaml.safe_load(
                distribution("dask-kubernetes").locate_file(file).read_text()
            )
            schema = definition["spec"]["versions"][0]["schema"]["openAPIV3Schema"]
            jsonschema.validate(manifest, schema)
        else:
            kubernetes_validate.validate(manifest, KUBERNETES, strict=True)
        print(f"{path.name}: {manifest['kind']} {manifest['metadata']['name']} is valid")
