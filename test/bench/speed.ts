import { inLab } from '../lab/harness/index.js';
import { highestRate, pairUnderLoad } from './load.js';
import { percentile } from './report.js';

const RATE = 'leases a second with under 1% loss';
const LATENCY_RATE = 1000;

export const throughput = {
  about: 'the highest rate of new clients from perfdhcp',
  mode: 'hot-standby',
  seconds: 4,
  higherIsBetter: [RATE],
  run: (contender, { mode, seconds }, note) =>
    inLab(async (lab) => note(RATE, await highestRate(await pairUnderLoad(lab, contender, mode), seconds))),
};

export const latency = {
  about: `reply times at ${LATENCY_RATE} new clients a second from perfdhcp`,
  mode: 'hot-standby',
  seconds: 5,
  run: (contender, { mode, seconds }, note) =>
    inLab(async (lab) => {
      const { offer } = await pairUnderLoad(lab, contender, mode);
      const { offers, acks, loss } = await offer({ rate: LATENCY_RATE, seconds, graceSeconds: 2, flags: ['-x', 't'] });
      for (const [exchange, { delaysMs }] of Object.entries({ 'DISCOVER to OFFER': offers, 'REQUEST to ACK': acks })) {
        note(`${exchange}: p50, ms`, percentile(delaysMs, 0.5));
        note(`${exchange}: p99, ms`, percentile(delaysMs, 0.99));
      }
      note('clients lost, %', 100 * loss);
    }),
};
