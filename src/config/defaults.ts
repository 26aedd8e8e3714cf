/** Apart from the schemas, so that a command which needs only these starts quickly. */
export const DEFAULT_CONFIG_FILE = '/etc/tandem/tandem.json';
export const CONTROL_HOST = '127.0.0.1';
export const CONTROL_PORT = 8000;
/** Where Kea or dnsmasq listens behind the gate, and where Kea replies to. */
export const SERVER_PORT = 6767;
export const SERVER_REPLY_PORT = 6768;
