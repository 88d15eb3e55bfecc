FROM node:24-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --include=dev --ignore-scripts
COPY . .
RUN npm run build
RUN npm prune --omit=dev --ignore-scripts

FROM node:24-slim
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/bin bin
COPY --from=build /app/dist dist
COPY --from=build /app/migrations migrations
COPY --from=build /app/deploy/*.js deploy/
# A new volume takes the owner of the folder that it is mounted on.
RUN ln -s /app/bin/tidegate.js /usr/local/bin/tidegate && install -d -o node -g node /data /secrets
ENV NODE_ENV=production TIDEGATE_DATA_DIR=/data
USER node
EXPOSE 8080 1883 8084 5683/udp 10500
HEALTHCHECK --interval=5s --timeout=5s --start-period=60s CMD ["node", "deploy/health.js"]
CMD ["tidegate", "serve"]
