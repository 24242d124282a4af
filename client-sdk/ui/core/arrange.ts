/** Puts nodes in order after an anchor. Those in place stay untouched, and so keep their focus and scrolling. */
export function arrange(anchor: ChildNode, nodes: Node[]): void {
  const parent = anchor.parentNode as ParentNode & { moveBefore?: Node["insertBefore"] };
  let cursor: Node | null = anchor.nextSibling;
  for (const node of nodes) {
    // Stepping over one node that has moved down spares moving all the others up.
    if (node === cursor || node === cursor?.nextSibling) cursor = node.nextSibling;
    else if (parent.moveBefore && node.parentNode === parent) parent.moveBefore(node, cursor);
    else parent.insertBefore(node, cursor);
  }
}
