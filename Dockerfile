# Any base with Python 3.11 or later and its venv module will do.
ARG BASE_IMAGE=python:3.13-slim

# The dependencies have stages of their own, so that only a change in their list fetches them again.
FROM ${BASE_IMAGE} AS requirements
# The brackets make the folder optional. If it holds wheels, no index is asked.
COPY pyproject.toml wheel[s] /wheels/
RUN python3 -c 'import sys, tomllib; print(*tomllib.load(sys.stdin.buffer)["project"]["dependencies"], sep="\n")' \
        </wheels/pyproject.toml >/wheels/requirements.txt \
    && rm /wheels/pyproject.toml

FROM ${BASE_IMAGE} AS libraries
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_FIND_LINKS=/wheels
COPY --from=requirements /wheels /wheels
RUN if ls /wheels/*.whl >/dev/null 2>&1; then printf '[global]\nno-index = true\n' >/etc/pip.conf; fi \
    && python3 -m venv /opt/pip \
    && python3 -m venv --without-pip /opt/venv \
    && /opt/pip/bin/pip --python /opt/venv/bin/python install --requirement /wheels/requirements.txt \
    && find /opt/venv -type d -name tests -prune -exec rm -r {} +

FROM libraries AS package
COPY . /source
RUN /opt/pip/bin/pip --python /opt/venv/bin/python install --no-deps --prefix /package /source

FROM ${BASE_IMAGE}
# Any user may write /state, since a deployment's containers run as the owner of its bundles.
RUN mkdir -m 1777 /state
ENV PATH=/opt/venv/bin:$PATH MPLCONFIGDIR=/tmp/matplotlib NUMBA_CACHE_DIR=/tmp/numba \
    CLUSTERNASH_HEALTH_FILE=/tmp/health
# A party touches that file while it runs and hears a peer. Other commands never make it.
HEALTHCHECK --interval=10s --timeout=5s --retries=2 \
    CMD test ! -e /tmp/health || test -n "$(find /tmp/health -newermt '15 seconds ago')"
WORKDIR /state
USER 10001:10001
ENTRYPOINT ["clusternash"]
CMD ["--help"]
COPY --from=libraries /opt/venv /opt/venv
COPY --from=package /package /opt/venv
