# Rebalances the cluster each night. Set the image, then: kubectl apply -f deploy/rebalance.yaml
# Whoever may create pods in a namespace can read its Secrets: docs/kubernetes.md shows how to narrow that.
apiVersion: v1
kind: Namespace
metadata:
  name: repsc
  labels:
    pod-security.kubernetes.io/enforce: restricted
---
apiVersion: v1
kind: ServiceAccount
metadata: { name: rebalance, namespace: repsc }
---
# Enough for a plan. It has to be granted for the whole cluster, as every pod takes room.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: { name: repsc-read }
rules:
  - apiGroups: [""]
    resources: [namespaces, nodes, persistentvolumeclaims, persistentvolumes, pods]
    verbs: [list]
  - { apiGroups: [apps], resources: [deployments], verbs: [list] }
  - { apiGroups: [policy], resources: [poddisruptionbudgets], verbs: [list] }
  - { apiGroups: [metrics.k8s.io], resources: [nodes, pods], verbs: [list] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: { name: repsc-read }
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: repsc-read }
subjects: [{ kind: ServiceAccount, name: rebalance, namespace: repsc }]
---
# For --apply. With --namespace, a RoleBinding in each of those namespaces can take the place of its binding.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: { name: repsc-move }
rules:
  - { apiGroups: [""], resources: [pods], verbs: [create, delete, get, patch] }
  - { apiGroups: [""], resources: [pods/status], verbs: [patch] }
  - { apiGroups: [apps], resources: [deployments, replicasets], verbs: [get] }
  # Each copy belongs to a Job that runs nothing, and that ends it if the run is killed.
  - { apiGroups: [batch], resources: [jobs], verbs: [create, delete, patch] }
  # To see that no other controller would claim a copy.
  - { apiGroups: [apps], resources: [daemonsets, replicasets], verbs: [list] }
  - { apiGroups: [""], resources: [replicationcontrollers], verbs: [list] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: { name: repsc-move }
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: repsc-move }
subjects: [{ kind: ServiceAccount, name: rebalance, namespace: repsc }]
---
# What --drain needs besides. The CronJob does not drain, so nobody is bound to it.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: { name: repsc-drain }
rules:
  - { apiGroups: [""], resources: [nodes], verbs: [patch] }
  - { apiGroups: [""], resources: [pods/eviction], verbs: [create] }
---
# One run acts at a time. The Lease is made here, so that the role need not create anything in kube-system.
apiVersion: coordination.k8s.io/v1
kind: Lease
metadata: { name: repsc-rebalance, namespace: kube-system }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: { name: repsc-lease, namespace: kube-system }
rules:
  - { apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [repsc-rebalance], verbs: [get, patch] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: { name: repsc-lease, namespace: kube-system }
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: repsc-lease }
subjects: [{ kind: ServiceAccount, name: rebalance, namespace: repsc }]
---
apiVersion: batch/v1
kind: CronJob
metadata: { name: rebalance, namespace: repsc }
spec:
  schedule: "17 3 * * *"
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 3600
  jobTemplate:
    spec:
      backoffLimit: 0 # a move that failed is for a person to look at
      activeDeadlineSeconds: 7200
      template:
        spec:
          serviceAccountName: rebalance
          restartPolicy: Never
          terminationGracePeriodSeconds: 60 # to take back the moves under way
          securityContext:
            runAsNonRoot: true
            seccompProfile: { type: RuntimeDefault }
          containers:
            - name: rebalance
              image: registry.example/repsc # built from the Dockerfile
              args: [rebalance, --apply, --max-moves, "50"]
              resources:
                requests: { cpu: "1", memory: 1Gi }
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: { drop: [ALL] }
              volumeMounts: [{ name: scratch, mountPath: /tmp }]
          volumes: [{ name: scratch, emptyDir: {} }]
