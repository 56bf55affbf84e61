"""The running program: it joins the tree and the sources to the policy and the chips."""
