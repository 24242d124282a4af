import { freePort } from "../processes.js";
import { startRedisCluster } from "../redis.js";

/** A real cluster of three, with TLS, the template's parameters, and the users of its ACL as the only ones. */
export async function startMemoryDb(deployed, { key, cert }) {
  const [{ properties: cluster, attributes }] = deployed.all("MemoryDB::Cluster");
  const named = (type, field, name) =>
    deployed.all(`MemoryDB::${type}`).find(({ properties }) => properties[field] === name).properties;
  if (!cluster.TLSEnabled) throw new Error("The harness knows only a cluster with TLS.");

  const settings = {
    "tls-cert-file": cert,
    "tls-key-file": key,
    "tls-ca-cert-file": cert,
    "tls-auth-clients": "no",
    "tls-cluster": "yes",
    // As MemoryDB's nodes do, they give a name and not an address.
    "cluster-announce-hostname": attributes["ClusterEndpoint.Address"],
    "cluster-preferred-endpoint-type": "hostname",
    maxmemory: "256mb",
    ...named("ParameterGroup", "ParameterGroupName", cluster.ParameterGroupName).Parameters,
  };
  const redis = await startRedisCluster(async () =>
    Object.entries({ ...settings, "tls-port": await freePort() }).flatMap(([name, value]) => [
      `--${name}`,
      `${value}`,
    ]),
  );
  const [, tlsPort] = await redis.nodes[0].command("CONFIG", "GET", "tls-port");
  for (const node of redis.nodes) {
    for (const name of named("ACL", "ACLName", cluster.ACLName).UserNames) {
      const { AccessString, AuthenticationMode } = named("User", "UserName", name);
      await node.command(
        "ACL",
        "SETUSER",
        name,
        ...AccessString.split(" "),
        `>${AuthenticationMode.Passwords[0]}`,
      );
    }
    // Left for the test, which can change settings and see refusals, but can read and write no data.
    await node.command(
      "ACL",
      "SETUSER",
      "default",
      "resetkeys",
      "-@all",
      "+config",
      "+acl",
      "+info",
      "+cluster",
    );
  }
  return { ...redis, ports: { [cluster.Port]: Number(tlsPort) } };
}
