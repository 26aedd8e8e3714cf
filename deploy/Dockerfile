# From the top of the repository: docker build --file deploy/Dockerfile --tag tandem .
# The base is any Debian image with Node 20 or later.
ARG BASE_IMAGE=node:20-bookworm-slim

# The DHCP servers and clients of docker-compose.yml. Tandem's own image has none of this.
FROM ${BASE_IMAGE} AS demo-tools
RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
    kea-dhcp4-server kea-ctrl-agent dnsmasq-base udhcpc iproute2 \
 && rm -rf /var/lib/apt/lists/* \
 && ln -s /usr/lib/*/kea/hooks /usr/lib/kea-hooks \
 && install --directory --owner 6767 --group 6767 --mode 750 /var/lib/dhcp-server

FROM ${BASE_IMAGE} AS build
WORKDIR /opt/tandem
COPY .npmrc package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY statecharts statecharts
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM ${BASE_IMAGE} AS tandem
RUN groupadd --gid 6767 tandem \
 && useradd --uid 6767 --gid tandem --no-create-home --home-dir /var/lib/tandem --shell /usr/sbin/nologin tandem \
 && install --directory --owner tandem --group tandem --mode 750 /var/lib/tandem
COPY --from=build /opt/tandem/package.json /opt/tandem/
COPY --from=build /opt/tandem/node_modules /opt/tandem/node_modules
COPY --from=build /opt/tandem/dist /opt/tandem/dist
COPY deploy/entrypoint.sh /usr/local/bin/tandem
VOLUME /var/lib/tandem
ENTRYPOINT ["tandem"]
CMD ["run"]
