const MAX_LABEL_BYTES = 63;
const MAX_NAME_BYTES = 255;

/** A host name as Kea stores it: one character per byte, ASCII in lower case, without the NULs that some clients add. */
export function readHostname(bytes: Buffer): string {
  let end = Math.min(bytes.length, MAX_NAME_BYTES);
  while (end > 0 && bytes[end - 1] === 0) end--;
  return bytes.toString('latin1', 0, end).replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** Reads DNS labels (RFC 1035, section 3.1). A full name ends in a dot. Empty if the labels are malformed. */
export function readDomainName(bytes: Buffer): string {
  const labels: string[] = [];
  if (bytes.length > MAX_NAME_BYTES) return '';
  for (let offset = 0; offset < bytes.length; ) {
    const length = bytes[offset++] as number;
    if (length > MAX_LABEL_BYTES || offset + length > bytes.length) return '';
    labels.push(readHostname(bytes.subarray(offset, offset + length)));
    if (length === 0) break;
    offset += length;
  }
  return labels.join('.');
}

/** The DNS labels of a name, with the root label if it ends in a dot. Undefined if it is no valid name. */
export function domainNameBytes(name: string): Buffer | undefined {
  const labels = name.split('.');
  const fits = (label: string, index: number): boolean =>
    label.length <= MAX_LABEL_BYTES && (label !== '' || index === labels.length - 1);
  if (name.length >= MAX_NAME_BYTES || !labels.every(fits)) return undefined;
  return Buffer.from(labels.map((label) => String.fromCharCode(label.length) + label).join(''), 'latin1');
}
