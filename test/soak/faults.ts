import { pause, until } from "./pace.js";

/** Each fault strikes, lasts a moment, and is then undone. Clients are left to recover by themselves. */
export function faultsOf({ random, cloud, store, users, devices, links, history }) {
  const aMoment = () => pause(random.between(100, 1000));
  const anyLink = () => random.pick(links);

  async function restart(party, signal?) {
    await party.kill(signal);
    await aMoment();
    await party.start();
  }
  async function cut(link) {
    link.down = true;
    link.cut();
    await aMoment();
    link.down = false;
  }
  /** So that the fault that follows has something to lose. */
  function moreIsAcknowledged() {
    const now = Date.now();
    return until("acknowledgements", async () => (await users[0].acknowledgedSince(now)) >= 20);
  }

  return {
    "node killed": () => restart(random.pick(cloud.nodes)),
    "node drained": () => restart(random.pick(cloud.nodes), "SIGTERM"),
    "agent killed": () => restart(random.pick(devices)),
    "link cut": () => cut(anyLink()),
    "link silenced": async () => anyLink().silence(),
    "store's link cut": () => cut(store.link),
    "store's link silenced": async () => (store.link.silence(), cloud.healthy()),
    "store's reply cut off": async () => store.link.cutAtReplyTo(/:chunks:[^]*:mark:/),
    "primary killed": async () => (await moreIsAcknowledged(), await store.crash(aMoment), cloud.healthy()),
    async "failover to a lagging replica"() {
      history.lags.push(await store.failOver(moreIsAcknowledged));
      await cloud.healthy();
    },
    async "unsynced primary killed"() {
      await store.stopSyncing();
      await moreIsAcknowledged();
      await store.crash(aMoment);
    },
  };
}
