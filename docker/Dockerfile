# Build from the top of the checkout:  docker build -f docker/Dockerfile -t fem-cauchy .
ARG BASE=debian:13-slim
# hadolint ignore=DL3006
FROM ${BASE}

# auto: the wheels on x86-64, and Debian's own DOLFINx elsewhere. Or: wheels, debian.
ARG STACK=auto

# Whatever uid runs the image needs a home, and finds the compiled forms in the shared cache.
# A container is one machine, so Open MPI is kept from probing its network.
ENV LANG=C.UTF-8 \
    HOME=/tmp \
    OMPI_MCA_btl=self,sm \
    XDG_CACHE_HOME=/var/cache/fem-cauchy \
    PATH=/opt/fem-cauchy/.venv/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin

# The dependencies come first, so that an edit of the source does not install them again.
WORKDIR /opt/fem-cauchy
COPY pyproject.toml ./
COPY .setup .setup
RUN umask 022 \
    && FEM_CAUCHY_STACK="${STACK}" PIP_NO_CACHE_DIR=1 bash .setup/install --dependencies \
    && python -c "import matplotlib.font_manager" \
    && useradd --uid 1000 --home-dir /tmp --no-create-home solver \
    && install -d -o solver -g solver /work \
    && apt-get clean \
    && rm -rf /var/lib/apt/lists/* \
    && find /tmp -mindepth 1 -delete

COPY . .
RUN umask 022 \
    && PIP_NO_CACHE_DIR=1 bash .setup/install \
    && python docker/compile_forms.py \
    && find . -path ./.venv -prune -o -exec chmod a+rX {} + \
    && chmod -R a+rwX "${XDG_CACHE_HOME}" \
    && find /tmp -mindepth 1 -delete

USER 1000:1000
WORKDIR /work
ENTRYPOINT ["/opt/fem-cauchy/docker/entrypoint"]
CMD ["demos"]
