# One image for every service of a zetanet deployment, the broker included.
ARG BASE_IMAGE=python:3.12-slim
FROM ${BASE_IMAGE}

RUN apt-get update \
 && apt-get install --yes --no-install-recommends mosquitto libcap2-bin \
 && rm -rf /var/lib/apt/lists/*

# The host's runs/ folder may belong to any user, and no service is root. This copy of chmod lets
# the setup service, the only one that is granted the capability, make that folder writable.
RUN useradd --uid 1000 --non-unique --no-create-home zetanet \
 && cp /bin/chmod /usr/local/bin/share-folder \
 && setcap cap_fowner+ep /usr/local/bin/share-folder

# The context is a checkout, or a folder from `zetanet compose` with zetanet as a wheel.
COPY . /tmp/context
RUN cd /tmp/context \
 && if [ -f pyproject.toml ]; then set -- --constraint constraints.txt .; else set -- ./*.whl; fi \
 && python -m pip install --quiet --no-cache-dir --root-user-action ignore "$@" \
 && rm -rf /tmp/context

# A new volume takes its owner from the folder that it is first mounted on.
ARG AGENTS=0
RUN for part in broker plant $(seq -f node-%g 0 $((AGENTS - 1))); do \
        install -d -o zetanet /parts/$part; \
    done \
 && install -d -o zetanet /part /status

USER zetanet
WORKDIR /
ENV PYTHONUNBUFFERED=1 PYTHONUTF8=1 OPENBLAS_NUM_THREADS=1
