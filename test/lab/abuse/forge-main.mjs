// Runs inside a namespace, and puts one frame on the lab's LAN with any addresses in it.

import { FrameSender } from '../../../dist/src/gate/v4/frames.js';
import { survey } from '../../../dist/src/sockets/interfaces.js';

const { packet, from, to } = JSON.parse(process.argv[2]);
const [attachment] = survey(['eth0'], 4).attachments;
const hwAddress = Buffer.from(to.mac.replaceAll(':', ''), 'hex');
const source = { ...attachment, address: from.address };
const isSent = new FrameSender(console).trySend(Buffer.from(packet, 'hex'), source, from.port, { ...to, hwAddress });
process.exit(isSent ? 0 : 1);
