/* The splay tree of splay and splunc. The includer defines `struct node`, with the refs `left` and
 * `right` and an integer `key`. */
#ifndef BENCH_SPLAY_TREE_H
#define BENCH_SPLAY_TREE_H

/* A tree that grows at one edge, from the nodes that the search has passed. */
struct side {
    struct node *root;
    ref *edge;
};

INLINE void extend(struct side *side, struct node *node)
{
    if (side->edge)
        store(side->edge, node);
    else
        side->root = node;
}

/* Returns the new root of a tree that is not empty: the node with `key`, or a neighbour. */
static struct node *splay(struct node *node, uint64_t key)
{
    struct side less = {0}, greater = {0};
    while (key != node->key) {
        if (key < node->key) {
            struct node *child = load(&node->left);
            if (child && key < child->key) {
                store(&node->left, load(&child->right));
                store(&child->right, node);
                node = child;
                child = load(&node->left);
            }
            if (!child)
                break;
            extend(&greater, node);
            greater.edge = &node->left;
            node = child;
        } else {
            struct node *child = load(&node->right);
            if (child && key > child->key) {
                store(&node->right, load(&child->left));
                store(&child->left, node);
                node = child;
                child = load(&node->right);
            }
            if (!child)
                break;
            extend(&less, node);
            less.edge = &node->right;
            node = child;
        }
    }
    extend(&less, load(&node->left));
    extend(&greater, load(&node->right));
    store(&node->left, less.root);
    store(&node->right, greater.root);
    return node;
}

/* Makes `fresh` the root, above a tree that was splayed at its key and does not hold that key. */
static void place_above(struct node *fresh, struct node *root)
{
    if (fresh->key < root->key) {
        store(&fresh->left, load(&root->left));
        store(&fresh->right, root);
        store(&root->left, NULL);
    } else {
        store(&fresh->right, load(&root->right));
        store(&fresh->left, root);
        store(&root->right, NULL);
    }
}

#endif
