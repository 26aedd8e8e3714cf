/** Builds elements from text and other elements. Nothing here parses markup, so a client's name stays text. */
export type Child = Node | string | false | null | undefined;
type Attributes = Record<string, string | number | false | undefined>;

const isShown = (child: Child): child is Node | string => Boolean(child);

function filled<Made extends Element>(element: Made, attributes: Attributes | string, children: Child[]): Made {
  for (const [name, value] of Object.entries(typeof attributes === 'string' ? { class: attributes } : attributes)) {
    if (value !== false && value !== undefined) element.setAttribute(name, String(value));
  }
  element.append(...children.filter(isShown));
  return element;
}

/** In place of the attributes, a string gives the classes. */
export const html = <Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes | string = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] => filled(document.createElement(tag), attributes, children);

export const svg = (tag: keyof SVGElementTagNameMap, attributes: Attributes, ...children: Child[]): SVGElement =>
  filled(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

export function button(label: Child, attributes: Attributes, onClick: () => void): HTMLButtonElement {
  const element = html('button', { type: 'button', ...attributes }, label);
  element.addEventListener('click', onClick);
  return element;
}

export const byId = (id: string): HTMLElement => document.getElementById(id) as HTMLElement;

/** Fills an element, unless it has just that content already: a new copy would lose a selection or a click under way. */
export function show(id: string, ...children: Child[]): void {
  const element = byId(id);
  const next = filled(element.cloneNode() as HTMLElement, {}, children);
  if (next.isEqualNode(element)) return;
  const focused = element.contains(document.activeElement) && document.activeElement?.id;
  element.replaceChildren(...next.childNodes);
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

export const quiet = (...children: Child[]): HTMLElement => html('p', 'quiet', ...children);

export const toned = (tone: string, text: string): HTMLElement => html('span', `toned ${tone}`, text);

/** A list of terms, without those that have nothing to say. */
export const terms = (rows: [term: string, value: Child][]): HTMLElement =>
  html('dl', {}, ...rows.flatMap(([term, value]) => (value ? [html('dt', {}, term), html('dd', {}, value)] : [])));

/** In the browser's time zone, with the date unless it is today. */
export function moment(iso: string): HTMLElement {
  const date = new Date(iso);
  const day = date.toDateString() === new Date().toDateString() ? '' : `${date.toLocaleDateString('sv')} `;
  return html('time', { datetime: iso, title: iso }, day + date.toLocaleTimeString('en-GB'));
}
